import { createClient as createLibsqlClient } from '@libsql/client';
import Database from 'libsql';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { createClient } from 'redis';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { until } from '../../scripts/lib/servers.js';
import { memoryStore } from '../../src/lib/index.ts';
import { postgresSchema } from '../../src/lib/stores/postgres-schema.ts';
import { postgresStore } from '../../src/lib/stores/postgres.ts';
import { redisStore } from '../../src/lib/stores/redis.ts';
import { sqliteStore } from '../../src/lib/stores/sqlite.ts';
import { APP, createApp } from '../support/app.js';
import { stopClock } from '../support/clock.js';
import { startPostgres, startRedis } from '../support/databases.js';
import { hasPostgres, hasRedis } from '../support/needs.js';
import { tempFolder } from '../support/temp.js';
import { mint } from '../support/tokens.js';

async function write(store, name, count, ttlMs) {
  for (let n = 0; n < count; n++)
    expect(await store.compareAndSet(`${name}${n}`, null, 'a', ttlMs)).toBe(true);
}

test('a full memory store makes room from expired records', async () => {
  const wait = stopClock();
  const store = memoryStore({ maxEntries: 100 });
  await write(store, 'old', 100, 1000);
  await expect(write(store, 'new', 1, 1000)).rejects.toThrow('Raise maxEntries');
  wait(1);
  await write(store, 'new', 100, 1000);
});

describe('SQLite', () => {
  const path = () => join(tempFolder(), 'store.sqlite3');

  test('expired rows go as new ones come', async () => {
    const wait = stopClock();
    const database = new Database(path());
    const store = sqliteStore(database);
    await write(store, 'old', 300, 1000);
    wait(1);
    await write(store, 'new', 100, 1000);
    expect(database.prepare('SELECT count(*) AS count FROM sso_bridge').get().count).toBe(100);
  });

  const handle = (file) => new Database(file);
  const remove = (file, suffixes) => suffixes.forEach((suffix) => rmSync(file + suffix, { force: true }));
  const ALL_FILES = ['', '-wal', '-shm'];

  test.each([
    ['file', handle, ALL_FILES],
    ['file, under @libsql/client,', (file) => createLibsqlClient({ url: `file:${file}` }), ALL_FILES],
    ['log', handle, ['-wal', '-shm']]
  ])(
    'a deleted %s is an outage, so no process misses a sign-out in its successor',
    async (_, open, suffixes) => {
      const file = path();
      const app = createApp({ store: sqliteStore(open(file)) });
      const client = await app.signIn();
      expect(await client.me()).not.toBeNull();
      remove(file, suffixes);
      expect((await client.json('/api/me')).code).toBe('store_unavailable');
      expect((await app.client().json('/api/sso/health')).code).toBe('store_unavailable');
      expect(app.log.at(-1)).toMatch(/was deleted or replaced while in use. Restart/);
    }
  );

  test('so is a file that was replaced before the first request', async () => {
    const file = path();
    const idle = sqliteStore(handle(file));
    await new Promise(setImmediate);
    remove(file, ALL_FILES);
    await write(sqliteStore(handle(file)), 'key', 1, 60_000);
    await expect(idle.get(['key0'])).rejects.toThrow('was deleted or replaced');
  });

  test('a lock held elsewhere is waited for, without blocking the process', async () => {
    const file = path();
    const [store, other] = [sqliteStore(new Database(file)), new Database(file)];
    await store.get(['key']);
    other.exec('BEGIN IMMEDIATE');
    const writing = store.compareAndSet('key', null, 'a', 60_000);
    expect(await store.get(['key'])).toEqual([null]);
    other.exec('COMMIT');
    expect(await writing).toBe(true);
  });
});

describe.runIf(hasPostgres())('Postgres', () => {
  let server, admin;
  beforeAll(async () => {
    server = await startPostgres();
    admin = new pg.Pool({ connectionString: server.url });
  });
  afterAll(async () => {
    await admin.end();
    await server.stop();
  });

  function pool(user = 'postgres') {
    const made = new pg.Pool({ connectionString: server.url.replace('postgres@', `${user}@`), max: 1 });
    onTestFinished(() => made.end());
    return made;
  }

  test('ten instances that start at once create the table once', async () => {
    const stores = Array.from({ length: 10 }, () => postgresStore(pool()));
    const won = await Promise.all(stores.map((store) => store.compareAndSet('key', null, 'a', 60_000)));
    expect(won.filter(Boolean)).toHaveLength(1);
  });

  test('a role that may not create tables works with the printed SQL', async () => {
    await admin.query(
      'DROP TABLE IF EXISTS sso_bridge; CREATE ROLE app LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC'
    );
    const store = postgresStore(pool('app'));
    await expect(store.get(['key'])).rejects.toThrow('permission denied');
    await admin.query(`${postgresSchema} GRANT SELECT, INSERT, UPDATE, DELETE ON sso_bridge TO app`);
    await write(store, 'key', 1, 60_000);
  });

  test('expired rows go as new ones come', async () => {
    await admin.query(`${postgresSchema} TRUNCATE sso_bridge;
      INSERT INTO sso_bridge SELECT 'old' || n, 'a', now() FROM generate_series(1, 300) n`);
    await write(postgresStore(pool()), 'new', 100, 600_000);
    const keys = async () => (await admin.query('SELECT key FROM sso_bridge')).rows.map(({ key }) => key);
    await until(async () => (await keys()).length <= 100, 'the clean-up');
    expect((await keys()).filter((key) => key.startsWith('sso:new'))).toHaveLength(100);
  });
});

describe.runIf(hasRedis())('Redis', () => {
  async function setUp() {
    const server = await startRedis();
    const redis = await createClient({ url: server.url }).connect();
    onTestFinished(() => (redis.destroy(), server.stop()));
    return { redis, app: createApp({ store: redisStore(redis) }) };
  }

  test('records have the prefix, a version and an expiry, and those of sign-outs name nobody', async () => {
    const { redis, app } = await setUp();
    const claims = { sub: 'the-subject', sid: 'the-sid' };
    await (await app.signIn(claims)).post('/api/sso/logout');
    await app.event(claims);
    await app.event({ sub: claims.sub });
    const keys = (await redis.keys('*')).sort();
    expect(keys.map((key) => /^sso:([\w-]+):[\w-]+$/.exec(key)[1])).toEqual([
      'ended',
      'login',
      'spent',
      'store-id',
      'user'
    ]);
    for (const key of keys) {
      expect(JSON.parse(await redis.get(key)).v).toBe(1);
      expect(await redis.ttl(key)).toBeGreaterThan(0);
      expect(key + (await redis.get(key))).not.toMatch(/the-subject|the-sid/);
    }
  });

  test('a session read is one command', async () => {
    const { redis, app } = await setUp();
    const client = await app.signIn({ sid: 'one' });
    await redis.configResetStat();
    expect(await client.me()).not.toBeNull();
    const commands = String(await redis.info('commandstats')).match(/cmdstat_(?!config)\w+:calls=\d+/g);
    expect(commands).toEqual(['cmdstat_mget:calls=1']);
  });

  test('a full server refuses sign-ins, and health says so', async () => {
    const { redis, app } = await setUp();
    await redis.configSet('maxmemory', '1');
    expect(await app.outcome(mint(APP))).toBe('store_unavailable');
    expect((await app.client().json('/api/sso/health')).code).toBe('store_unavailable');
  });
});
