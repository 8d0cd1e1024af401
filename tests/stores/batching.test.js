import { createClient } from '@libsql/client';
import Database from 'libsql';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import pg from 'pg';
import postgresJs from 'postgres-3';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { until } from '../../scripts/lib/servers.js';
import { postgresStore } from '../../src/lib/stores/postgres.ts';
import { sqliteStore } from '../../src/lib/stores/sqlite.ts';
import { startPostgres } from '../support/databases.js';
import { hasPostgres } from '../support/needs.js';
import { tempFolder } from '../support/temp.js';

const keys = (name, count) => Array.from({ length: count }, (_, n) => `${name}${n}`);
const write = (store, key, value = 'a') => store.compareAndSet(key, null, value, 60_000);
const nextTurn = () => new Promise(setImmediate);
const statuses = async (calls) => (await Promise.allSettled(calls)).map(({ status }) => status);

describe('SQLite', () => {
  /** A store on a client of its own, and a second handle, as another process has. */
  async function setUp(open) {
    const file = join(tempFolder(), 'store.sqlite3');
    const [client, other] = [open(file), new Database(file)];
    const store = sqliteStore(client);
    await store.get(['key']);
    const committed = () => other.prepare('SELECT count(*) AS count FROM sso_bridge').get().count;
    return { client, other, store, committed };
  }
  const handle = (file) => new Database(file);

  test('the writes of one turn share commits, 100 to each', async () => {
    const { client, store, committed } = await setUp(handle);
    const exec = vi.spyOn(client, 'exec');
    expect(await Promise.all(keys('key', 250).map((key) => write(store, key)))).not.toContain(false);
    expect(exec.mock.calls.filter(([sql]) => sql === 'COMMIT')).toHaveLength(3);
    expect(committed()).toBe(250);
  });

  test('the lookups of one turn are one query', async () => {
    const { store, client } = await setUp(handle);
    const all = vi.spyOn(Object.getPrototypeOf(client.prepare('SELECT 1')), 'all');
    onTestFinished(() => all.mockRestore());
    await Promise.all(keys('key', 100).map((key) => store.get([key, 'a', 'b'])));
    expect(all).toHaveBeenCalledOnce();
  });

  test("a write does not join the app's transaction on the same handle", async () => {
    const { client, store, committed } = await setUp(handle);
    client.exec('BEGIN');
    const writing = write(store, 'key');
    await nextTurn();
    client.exec('ROLLBACK');
    expect([await writing, committed()]).toEqual([true, 1]);
  });

  test("an app's fake timers do not stop the store", async () => {
    const { store } = await setUp(handle);
    vi.useFakeTimers();
    onTestFinished(() => vi.useRealTimers());
    expect([await write(store, 'key'), await store.get(['key'])]).toEqual([true, ['a']]);
  });

  test('@libsql/client in memory, which has one connection, takes several batches at once', async () => {
    const store = sqliteStore(createClient({ url: ':memory:' }));
    expect(await Promise.all(keys('key', 250).map((key) => write(store, key)))).not.toContain(false);
  });

  describe.each([
    ['libsql', handle],
    ['@libsql/client', (file) => createClient({ url: `file:${file}` })]
  ])('on %s', (_, open) => {
    test('a write is committed before its caller hears of it', async () => {
      const { store, committed } = await setUp(open);
      const seen = await Promise.all(keys('key', 3).map((key) => write(store, key).then(committed)));
      expect(seen).toEqual([3, 3, 3]);
    });

    test('a commit that fails fails every write in it, and the next one works', async () => {
      const { other, store, committed } = await setUp(open);
      // A deferred constraint is checked only at the commit.
      other.exec(`CREATE TABLE parent (id PRIMARY KEY);
        CREATE TABLE child (id REFERENCES parent DEFERRABLE INITIALLY DEFERRED);
        CREATE TRIGGER fault AFTER INSERT ON sso_bridge WHEN new.value = 'fault'
        BEGIN INSERT INTO child VALUES (1); END`);
      const writes = [write(store, 'one'), write(store, 'two', 'fault')];
      expect(await statuses(writes)).toEqual(['rejected', 'rejected']);
      await expect(writes[0]).rejects.toThrow('FOREIGN KEY');
      expect([committed(), await write(store, 'one'), committed()]).toEqual([0, true, 1]);
    });

    test('a write that had to wait for a lock commits at its next try', async () => {
      const { other, store, committed } = await setUp(open);
      other.exec('BEGIN IMMEDIATE');
      // Each wait for a lock draws one random number.
      const waits = vi.spyOn(Math, 'random');
      onTestFinished(() => waits.mockRestore());
      const writing = write(store, 'key');
      await nextTurn();
      other.exec('COMMIT');
      expect([await writing, committed(), waits.mock.calls.length]).toEqual([true, 1, 1]);
    });
  });
});

describe.runIf(hasPostgres())('Postgres', () => {
  let server, pool;
  beforeAll(async () => {
    server = await startPostgres();
    pool = new pg.Pool({ connectionString: server.url });
    await postgresStore(pool).get(['key']);
  });
  afterAll(async () => {
    await pool.end();
    await server.stop();
  });

  test('the lookups of one turn share queries, and so do its first writes, 100 to each', async () => {
    const sent = [];
    const store = postgresStore({
      query: (sql, parameters) => (sent.push(sql.split(' ')[0]), pool.query(sql, parameters))
    });
    await Promise.all(keys('shared', 250).flatMap((key) => [write(store, key), store.get([key, 'a'])]));
    const count = (verb) => sent.filter((one) => one === verb).length;
    expect([count('INSERT'), count('SELECT')]).toEqual([3, 3]);
  });

  test('a read never joins a query that was already sent', async () => {
    let answered, release;
    const held = new Promise((resolve) => (release = resolve));
    const store = postgresStore({
      async query(sql, parameters) {
        const result = await pool.query(sql, parameters);
        answered = true;
        await held;
        return result;
      }
    });
    const before = store.get(['signed-out']);
    await until(() => answered, 'the first answer');
    await write(postgresStore(pool), 'signed-out');
    const after = store.get(['signed-out']);
    release();
    expect([await before, await after]).toEqual([[null], ['a']]);
  });

  test('two instances that write the same keys in opposite orders do not deadlock', async () => {
    // Holding the middle key stops both batches halfway, each with the locks that it has taken so far.
    const holder = await pool.connect();
    onTestFinished(() => holder.release());
    await holder.query("BEGIN; INSERT INTO sso_bridge VALUES ('sso:order1', 'a', now())");
    const writes = [keys('order', 3), keys('order', 3).reverse()].flatMap((names) => {
      const store = postgresStore(pool);
      return names.map((key) => write(store, key));
    });
    const waiting = async () => (await pool.query('SELECT FROM pg_locks WHERE NOT granted')).rowCount;
    await until(async () => (await waiting()) === 2, 'both batches to wait');
    await holder.query('ROLLBACK');
    expect((await Promise.all(writes)).filter(Boolean)).toHaveLength(3);
  });

  test('a value that Postgres refuses fails only its own write', async () => {
    const store = postgresStore(pool);
    const writes = [write(store, 'good'), write(store, 'bad', '\0')];
    expect(await statuses(writes)).toEqual(['fulfilled', 'rejected']);
    expect([await writes[0], await store.get(['good', 'bad'])]).toEqual([true, ['a', null]]);
  });

  test('postgres.js sends each query whole, without asking for the types first', async () => {
    let roundTrips = 0;
    const proxy = createServer((socket) => {
      socket.on('data', () => roundTrips++);
      socket.pipe(connect(new URL(server.url).port, '127.0.0.1')).pipe(socket);
    });
    await once(proxy.listen(0, '127.0.0.1'), 'listening');
    const client = postgresJs(server.url, { port: proxy.address().port, max: 1, fetch_types: false });
    onTestFinished(() => client.end().then(() => proxy.close()));
    const store = postgresStore(client);
    await write(store, 'connect');
    await store.get(['connect']);
    roundTrips = 0;
    await write(store, 'trips');
    await store.compareAndSet('trips', 'a', 'b', 60_000);
    expect([await store.get(['trips']), roundTrips]).toEqual([['b'], 3]);
  });

  test.each([
    ['pg', (url) => new pg.Pool({ connectionString: url, max: 1 }), 'query'],
    ['postgres.js', (url) => postgresJs(url, { max: 1, fetch_types: false }), 'unsafe']
  ])('%s is left with no prepared statement or lock for a pooler to lose', async (name, open, method) => {
    await pool.query('DROP TABLE sso_bridge');
    const client = open(server.url);
    onTestFinished(() => client.end());
    const store = postgresStore(client);
    await write(store, name);
    await store.compareAndSet(name, 'a', 'b', 60_000);
    expect(await store.get([name])).toEqual(['b']);
    const left = await client[method](`SELECT statement FROM pg_prepared_statements
      UNION ALL SELECT locktype FROM pg_locks WHERE locktype = 'advisory'`);
    expect([...(left.rows ?? left)]).toEqual([]);
  });
});
