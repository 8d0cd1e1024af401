import { createClient as createLibsqlClient } from '@libsql/client';
import { neon, Pool as NeonPool } from '@neondatabase/serverless';
import { Redis as Upstash } from '@upstash/redis';
import { Cluster, Redis } from 'ioredis';
import Database from 'libsql';
import { join } from 'node:path';
import pg from 'pg';
import postgresJs from 'postgres';
import postgresJs3 from 'postgres-3';
import { createClient, createCluster } from 'redis';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { memoryStore } from '../../src/lib/index.ts';
import { storeChecks } from '../../src/lib/stores/conformance.ts';
import { postgresStore } from '../../src/lib/stores/postgres.ts';
import { redisStore } from '../../src/lib/stores/redis.ts';
import { sqliteStore } from '../../src/lib/stores/sqlite.ts';
import { startRedis, startRedisCluster } from '../support/databases.js';
import { startNeon, startTurso, startUpstash } from '../support/hosted-databases.js';
import { hasPostgres, hasRedis } from '../support/needs.js';
import { tempFolder } from '../support/temp.js';

const sqlite = {
  exists: true,
  start: () => ({ url: join(tempFolder(), 'store.sqlite3'), stop() {} }),
  makeStore: sqliteStore
};
const redis = { exists: hasRedis(), start: startRedis, makeStore: redisStore };
const cluster = { ...redis, start: startRedisCluster };
const postgres = { exists: hasPostgres(), start: startNeon, makeStore: postgresStore };

async function connected(client) {
  await client.connect();
  return client;
}

const upstash = (options) => (url) => new Upstash({ url, token: 'token', ...options });

// Each server, with its clients: how to open one, and the method that closes it.
const SERVERS = [
  [sqlite, { SQLite: [(url) => new Database(url), 'close'] }],
  [sqlite, { '@libsql/client on a file': [(url) => createLibsqlClient({ url: `file:${url}` }), 'close'] }],
  [
    { ...sqlite, start: startTurso },
    { '@libsql/client over HTTP': [(url) => createLibsqlClient({ url }), 'close'] }
  ],
  [
    redis,
    {
      'node-redis': [(url) => connected(createClient({ url })), 'destroy'],
      ioredis: [(url) => new Redis(url), 'disconnect']
    }
  ],
  [
    cluster,
    {
      'node-redis on a cluster': [(url) => connected(createCluster({ rootNodes: [{ url }] })), 'destroy'],
      'ioredis on a cluster': [(url) => new Cluster([url]), 'disconnect']
    }
  ],
  [
    { ...redis, start: startUpstash },
    {
      Upstash: [upstash()],
      'Upstash without parsing or pipelining': [
        upstash({ automaticDeserialization: false, enableAutoPipelining: false })
      ]
    }
  ],
  [
    postgres,
    {
      Postgres: [(url) => new pg.Pool({ connectionString: url }).on('error', () => {}), 'end'],
      'postgres.js': [(url) => postgresJs(url), 'end'],
      'postgres.js 3.4 without type lookups, in camel case': [
        (url) => postgresJs3(url, { fetch_types: false, transform: postgresJs3.camel }),
        'end'
      ],
      'neon()': [(url) => neon(url)],
      'neon() in array mode': [(url) => neon(url, { arrayMode: true })],
      "Neon's Pool": [(url) => new NeonPool({ connectionString: url }).on('error', () => {}), 'end']
    }
  ]
];

for (const [{ exists, start, makeStore }, clients] of SERVERS) {
  describe.runIf(exists)('the store checks', () => {
    let server;
    beforeAll(async () => void (server = await start()));
    afterAll(() => server.stop());
    for (const [name, [connect, close]] of Object.entries(clients)) {
      describeClient(name, makeStore, () => server, connect, close);
    }
  });
}

function describeClient(name, makeStore, server, connect, close) {
  describe(name, () => {
    let clients;
    beforeAll(async () => {
      // So that each client has to create the table.
      await server().empty?.();
      clients = [await connect(server().url), await connect(server().url)];
    });
    afterAll(() => close && Promise.all(clients.map((client) => client[close]())));

    test.for(storeChecks)('$name', ({ run }) => run(makeStore(clients[0]), makeStore(clients[1])));

    test('a prefix keeps apps apart, whatever it holds', async () => {
      const [one, two] = ["a';--%$1:", 'b:'].map((prefix) =>
        makeStore(clients[0], { prefix: prefix + name })
      );
      expect(await one.compareAndSet('key', null, 'one', 60_000)).toBe(true);
      expect(await two.compareAndSet('key', null, 'two', 60_000)).toBe(true);
      expect([await one.get(['key']), await two.get(['key'])]).toEqual([['one'], ['two']]);
    });

    if (/^(?:node-redis|ioredis)/.test(name)) {
      test('it tells whether any server may evict', async () => {
        const admin = await connected(createClient({ url: server().url }));
        const found = [];
        for (const [maxmemory, policy] of [
          ['1gb', 'volatile-lru'],
          ['0', 'allkeys-lru'],
          ['1gb', 'noeviction']
        ]) {
          await admin.configSet({ maxmemory, 'maxmemory-policy': policy });
          found.push(await makeStore(clients[0]).mayEvict());
        }
        admin.destroy();
        expect(found).toEqual([true, false, false]);
      });
    }

    test('empty text is a value', async () => {
      const store = makeStore(clients[0], { prefix: `${name}:` });
      expect(await store.compareAndSet('empty', '', 'a', 60_000)).toBe(false);
      expect(await store.compareAndSet('empty', null, '', 60_000)).toBe(true);
      expect(await store.compareAndSet('empty', null, 'a', 60_000)).toBe(false);
      expect(await store.get(['empty'])).toEqual(['']);
      expect(await store.compareAndSet('empty', '', 'a', 60_000)).toBe(true);
    });
  });
}

describe('memory', () => {
  test.for(storeChecks)('$name', ({ run }) => run(memoryStore()));
});

test.each([
  [
    'reads and then writes',
    'simultaneous',
    (store) => async (key, expected, value, ttlMs) => {
      if ((await store.get([key]))[0] !== expected) return false;
      await store.compareAndSet(key, expected, value, ttlMs);
      return true;
    }
  ],
  [
    'cuts long values',
    '64 KiB',
    (store) => (key, expected, value, ttlMs) => store.compareAndSet(key, expected, value.slice(0, 255), ttlMs)
  ],
  [
    'never expires a value',
    'counts as none',
    (store) => (key, expected, value) => store.compareAndSet(key, expected, value, 1e9)
  ]
])('the suite fails a store that %s', async (_, name, faulty) => {
  const store = memoryStore();
  const check = storeChecks.find((one) => one.name.includes(name));
  await expect(check.run({ ...store, compareAndSet: faulty(store) })).rejects.toThrow('Expected');
});
