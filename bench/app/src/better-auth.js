import { env } from '$env/dynamic/private';
import { betterAuth } from 'better-auth';
import { getMigrations } from 'better-auth/db/migration';
import { svelteKitHandler } from 'better-auth/svelte-kit';
import { createRequire } from 'node:module';
import { betterAuthSessions, ssoBridge } from './lib/better-auth';
import { bridgeHandle } from './bridge.js';

const Database = createRequire(import.meta.url)('libsql');

export let auth;

/** One configuration for both sides of the comparison, but for the plugin. */
async function createAuth(plugins) {
  const file = new Database(env.BENCH_AUTH_DATABASE);
  file.exec('PRAGMA journal_mode = WAL');
  // Passwords only make the sessions that are then read, so hashing them would measure nothing.
  const password = { hash: async (text) => text, verify: async ({ hash, password }) => hash === password };
  const options = {
    baseURL: env.ORIGIN,
    secret: env.AUTH_SECRET,
    // Better Auth knows better-sqlite3 by `aggregate`, and would take libsql's own `db` property for Kysely's.
    database: { aggregate: undefined, prepare: (sql) => file.prepare(sql) },
    emailAndPassword: { enabled: true, password },
    session: { cookieCache: { enabled: env.BENCH_COOKIE_CACHE === 'true' } },
    rateLimit: { enabled: false },
    plugins
  };
  file.exec(await (await getMigrations(options)).compileMigrations());
  return betterAuth(options);
}

/** Better Auth alone, with its own SvelteKit handler. */
export async function stockHandle() {
  auth = await createAuth([]);
  const readSession = (headers) => auth.api.getSession({ headers });
  return ({ event, resolve }) => {
    event.locals.auth = readSession.bind(undefined, event.request.headers);
    return svelteKitHandler({ event, resolve, auth, building: false });
  };
}

export async function handleWithPlugin() {
  auth = await createAuth([ssoBridge()]);
  return bridgeHandle({ sessions: betterAuthSessions(auth) });
}
