import pg from 'pg';
import postgres4 from 'postgres';
import postgres3 from 'postgres-3';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { storeChecks } from '../../src/lib/stores/conformance.ts';
import { postgresStore } from '../../src/lib/stores/postgres.ts';
import { hasPgBouncer, startPgBouncer, startPostgres } from '../support/databases.js';
import { hasPostgres } from '../support/needs.js';

const CALLERS = 60;
const STEPS = 20;

describe.runIf(hasPostgres() && hasPgBouncer())('behind PgBouncer in transaction mode', () => {
  let url;
  beforeAll(async () => {
    const postgres = await startPostgres();
    const pooler = await startPgBouncer(postgres.url);
    url = pooler.url;
    return () => Promise.all([pooler.stop(), postgres.stop()]);
  });

  describe.each([
    ['pg', () => new pg.Pool({ connectionString: url }), (pool) => pool.end()],
    ['postgres.js 3.4', () => postgres3(url), (sql) => sql.end({ timeout: 0 })],
    ['postgres.js 4', () => postgres4(url), (sql) => sql.end({ timeout: 0 })]
  ])('%s', (name, open, close) => {
    function newStore() {
      const client = open();
      onTestFinished(() => close(client));
      return postgresStore(client, { prefix: `${name}:` });
    }

    // A stalled query waits for good, so the limit is no measure of speed.
    test(`none of ${CALLERS} callers stalls`, { timeout: 45_000 }, async () => {
      const store = newStore();
      async function caller(_, key) {
        for (let step = 0; step < STEPS; step++) {
          expect(await store.compareAndSet(`${key}`, step ? `${step - 1}` : null, `${step}`, 600_000)).toBe(
            true
          );
          expect(await store.get([`${key}`])).toEqual([`${step}`]);
        }
      }
      await Promise.all(Array.from({ length: CALLERS }, caller));
    });

    test('the store checks pass', { timeout: 45_000 }, async () => {
      const stores = [newStore(), newStore()];
      for (const { run } of storeChecks) await run(...stores);
    });
  });
});
