import { createClient as createLibsqlClient } from '@libsql/client';
import { neon } from '@neondatabase/serverless';
import { Redis as Upstash } from '@upstash/redis';
import { drizzle as drizzleLibsql } from 'drizzle-orm/libsql';
import { drizzle as drizzleNeon } from 'drizzle-orm/neon-http';
import { drizzle as drizzlePg } from 'drizzle-orm/node-postgres';
import Database from 'libsql';
import PromiseDatabase from 'libsql/promise';
import pg from 'pg';
import postgresJs from 'postgres';
import { createClient } from 'redis';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { postgresStore } from '../../src/lib/stores/postgres.ts';
import { redisStore } from '../../src/lib/stores/redis.ts';
import { sqliteStore } from '../../src/lib/stores/sqlite.ts';
import { startUpstash } from '../support/hosted-databases.js';
import { hasRedis } from '../support/needs.js';

// No client here connects.
const URL_WITH_PASSWORD = 'postgres://app:hunter2@127.0.0.1/app';
const STORES = { postgresStore, redisStore, sqliteStore };
const CLIENTS = {
  postgresStore: [new pg.Pool(), postgresJs(URL_WITH_PASSWORD), neon(URL_WITH_PASSWORD)],
  redisStore: [createClient(), new Upstash({ url: 'http://127.0.0.1', token: 'token' })],
  sqliteStore: [new Database(':memory:'), createLibsqlClient({ url: ':memory:' })]
};

const withMethods = (...names) => Object.fromEntries(names.map((name) => [name, () => {}]));
const refusal = (fix) =>
  expect.objectContaining({
    name: 'BridgeError',
    code: 'config_invalid',
    message: expect.stringMatching(fix)
  });

describe.each(Object.entries(STORES))('%s', (storeName, makeStore) => {
  test.each([
    ['undefined', undefined, 'got undefined. Check that the client or binding exists'],
    ['null', null, 'got null'],
    ['a promise', Promise.resolve(CLIENTS[storeName][0]), 'Await it'],
    ['a URL as text', URL_WITH_PASSWORD, 'Make a client from it'],
    ['a URL', new URL(URL_WITH_PASSWORD), 'Make a client from it'],
    ['options', { connectionString: URL_WITH_PASSWORD }, 'something else'],
    ['a number', 5432, 'something else'],
    ['a class', pg.Pool, 'Pass the client that it makes'],
    ['Drizzle on pg', drizzlePg(CLIENTS.postgresStore[0]), /Pass its \$client/],
    ['Drizzle on Neon', drizzleNeon(CLIENTS.postgresStore[2]), /Pass its \$client/],
    ['Drizzle on libSQL', drizzleLibsql(CLIENTS.sqliteStore[1]), /Pass its \$client/],
    ["Prisma's methods", withMethods('$queryRaw', '$connect'), 'a Prisma client'],
    ["mysql2's methods", withMethods('query', 'execute', 'connect', 'escapeId'), 'supported Postgres client'],
    ['libsql/promise', new PromiseDatabase(':memory:'), "from 'libsql', not 'libsql/promise'"],
    ["sqlite3's methods", withMethods('prepare', 'exec', 'parallelize'), 'a supported one to sqliteStore']
  ])('refuses %s when it is made, and says what to do', (_, client, fix) => {
    expect(() => makeStore(client)).toThrow(refusal(fix));
    expect(() => makeStore(client)).toThrow(refusal(`^${storeName}\\(\\) takes (?!.*hunter2)`));
  });

  test("refuses another store's clients, and names that store", () => {
    for (const other of Object.keys(STORES).filter((name) => name !== storeName)) {
      for (const client of CLIENTS[other]) expect(() => makeStore(client)).toThrow(refusal(`to ${other}`));
    }
  });

  test('during a build, a missing client fails only when it is used', async () => {
    vi.stubEnv('SVELTEKIT_FORK', 'true');
    onTestFinished(() => vi.unstubAllEnvs());
    const store = makeStore(undefined);
    await expect(store.get(['key'])).rejects.toEqual(refusal('got undefined'));
    await expect(store.compareAndSet('key', null, 'a', 1000)).rejects.toEqual(refusal('got undefined'));
  });
});

test.each([
  ['postgresStore', ['query'], {}],
  ['sqliteStore', ['exec', 'prepare'], {}],
  ['redisStore', ['get', 'mGet', 'set', 'eval'], {}],
  ['redisStore', ['get', 'mget', 'set', 'eval'], { isCluster: false }]
])('%s takes a client that has only %j, and calls nothing when it is made', (storeName, names, fields) => {
  const method = vi.fn();
  STORES[storeName]({ ...Object.fromEntries(names.map((name) => [name, method])), ...fields });
  expect(method).not.toHaveBeenCalled();
});

test.runIf(hasRedis())('an aborted Upstash request is a failure, not an answer', async () => {
  const { url, stop } = await startUpstash();
  onTestFinished(stop);
  const options = { url, token: 'token', signal: AbortSignal.abort(), enableAutoPipelining: false };
  const store = redisStore(new Upstash(options));
  await expect(store.get(['key'])).rejects.toThrow('no answer');
  await expect(store.compareAndSet('key', null, 'a', 1000)).rejects.toThrow('no answer');
});

test('a SQLite wrapper that proves to answer with promises is refused, and leaves no rejection unhandled', async () => {
  const fail = () => Promise.reject(new Error('no such table'));
  const store = sqliteStore({ exec: fail, prepare: () => Promise.resolve({}) });
  await expect(store.get(['key'])).rejects.toEqual(refusal('answers with promises'));
  await expect(store.compareAndSet('key', null, 'a', 1000)).rejects.toEqual(refusal('answers with promises'));
});

test.runIf(hasRedis()).each([
  ['lock only their keys', {}],
  ['also run on a local stand-in, whose Redis refuses that flag', { isPlainRedis: true }]
])("Upstash's scripts %s", async (_, options) => {
  const { url, stop, globalLocks } = await startUpstash(options);
  onTestFinished(stop);
  const store = redisStore(new Upstash({ url, token: 'token' }));
  const writes = ['a', 'b'].map((key) => store.compareAndSet(key, null, key, 60_000));
  expect([await Promise.all(writes), await store.get(['a', 'b'])]).toEqual([
    [true, true],
    ['a', 'b']
  ]);
  expect(globalLocks()).toBe(0);
});
