import { createClient } from '@libsql/client/web';
import { neon, neonConfig } from '@neondatabase/serverless';
import { Redis } from '@upstash/redis/cloudflare';
import { env } from 'cloudflare:workers';
import { jwksSource } from '../../../src/lib/keys/jwks.ts';
import { storeChecks } from '../../../src/lib/stores/conformance.ts';
import { postgresStore } from '../../../src/lib/stores/postgres.ts';
import { redisStore } from '../../../src/lib/stores/redis.ts';
import { sqliteStore } from '../../../src/lib/stores/sqlite.ts';

neonConfig.fetchEndpoint = env.NEON_ENDPOINT;

// Made in global scope, where workerd forbids I/O, timers and randomness.
const twice = (makeStore) => [makeStore(), makeStore()];
const STORES = {
  D1: twice(() => sqliteStore(env.DB)),
  Turso: twice(() => sqliteStore(createClient({ url: env.TURSO_URL, concurrency: Infinity }))),
  Neon: twice(() => postgresStore(neon(env.NEON_URL))),
  Upstash: twice(() => redisStore(new Redis({ url: env.UPSTASH_URL, token: 'token' })))
};

const keys = jwksSource(
  { url: env.JWKS_URL, timeoutMs: 3000, fetch: (url, init) => fetch(url, init) },
  { now: () => Date.now(), warn() {}, staleMs: 0 }
);

const actions = (store, other) => ({
  check: (name) => storeChecks.find((check) => check.name === name).run(store, other),
  get: store.get,
  compareAndSet: store.compareAndSet,
  abandon() {
    void store.get(['abandoned']);
    void store.compareAndSet('abandoned', null, 'a', 60_000);
  },
  abandonKeys: () => void keys.current(),
  keyIds: async () => (await keys.current()).map(({ id }) => id),
  storeOnSession: () => void sqliteStore(env.DB.withSession()),
  storeOnKv: () => void sqliteStore(env.KV)
});

export default {
  async fetch(request) {
    const [service, action, ...args] = await request.json();
    try {
      return Response.json({ result: (await actions(...STORES[service])[action](...args)) ?? 'done' });
    } catch (error) {
      return Response.json({ code: error.code, message: error.message });
    }
  }
};
