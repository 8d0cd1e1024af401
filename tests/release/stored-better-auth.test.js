import Database from 'libsql';
import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { sqliteStore } from '../../src/lib/stores/sqlite.ts';
import { CACHE_COOKIE, createBetterAuthApp, sqlite } from '../sessions/better-auth/support.js';
import { insertRows } from '../support/adapters.js';
import { stopClock } from '../support/clock.js';

const folder = new URL('../fixtures/', import.meta.url);
const files = readdirSync(folder).filter((name) => name.startsWith('stored-better-auth-'));

/** An app on the store's records, and on Better Auth's rows and secondary storage where it had those. */
async function appFrom(sqliteSchema, { options, bridge, records, rows, secondary }) {
  const bridgeDatabase = new Database(':memory:');
  bridgeDatabase.exec(sqliteSchema);
  insertRows(bridgeDatabase, 'sso_bridge', records);
  const database = rows && (await sqlite());
  for (const [table, list] of Object.entries(rows ?? {})) insertRows(database, table, list);
  const entries = new Map(Object.entries(secondary ?? {}));
  const secondaryStorage = secondary && {
    get: (key) => entries.get(key) ?? null,
    set: (key, value) => void entries.set(key, value),
    delete: (key) => void entries.delete(key)
  };
  return createBetterAuthApp(
    { ...options, database, secondaryStorage },
    { ...bridge, store: sqliteStore(bridgeDatabase) }
  );
}

describe.each(files)('%s', (file) => {
  const { now, sqliteSchema, modes } = JSON.parse(readFileSync(new URL(file, folder), 'utf8'));

  describe.each(Object.entries(modes))('%s', (_, stored) => {
    test('cookies, rows and records mean what they meant, to the bridge and to Better Auth', async () => {
      stopClock(now);
      const app = await appFrom(sqliteSchema, stored);
      for (const { name, cookie, session } of stored.sessions) {
        const withoutCache = cookie.replace(`${CACHE_COOKIE}=`, 'unused=');
        for (const headers of [{ cookie }, { cookie: withoutCache }]) {
          const { status, body } = await app.client().json('/api/me', { headers });
          expect(status === 401 ? null : body, name).toEqual(session);
          const own = await app.auth.api.getSession({ headers: new Headers(headers) });
          const fields = session?.sso ? ['id', 'roles', 'permissions', 'locale'] : ['id'];
          for (const field of fields) expect(own?.user[field], name).toEqual(session?.user[field]);
        }
      }
    });

    test('a user who signs in again is the same user', async () => {
      stopClock(now);
      const { user, sso } = stored.sessions.find(({ name }) => name === 'live').session;
      const client = await (await appFrom(sqliteSchema, stored)).signIn({ sub: sso.subject });
      expect((await client.me()).user.id).toBe(user.id);
    });
  });
});
