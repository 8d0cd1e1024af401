import type { Store } from './store.js';
import { hasMethods, refuseClient } from './clients.js';
import { DEFAULT_PREFIX, type StoreOptions } from './shared.js';
import { upstashStore, type UpstashRedis } from './upstash.js';

interface NodeRedis {
  get(key: string): Promise<unknown>;
  mGet(keys: string[]): Promise<unknown>;
  set(key: string, value: string, options: { NX: true; PX: number }): Promise<unknown>;
  eval(script: string, options: { keys: string[]; arguments: string[] }): Promise<unknown>;
}

interface IoRedis {
  get(key: string): Promise<unknown>;
  mget(keys: string[]): Promise<unknown>;
  set(key: string, value: string, px: 'PX', ttlMs: number, nx: 'NX'): Promise<unknown>;
  eval(script: string, keyCount: number, ...parameters: string[]): Promise<unknown>;
  isCluster: boolean;
}

interface RedisServer {
  info(section: string): Promise<unknown>;
}

interface IoRedisCluster {
  isCluster: boolean;
  nodes(role: 'master'): RedisServer[];
}

interface NodeRedisCluster {
  masters: unknown[];
  nodeClient(master: unknown): Promise<RedisServer>;
}

/** A node-redis or ioredis client, for one server or a cluster. */
export type RedisClient = NodeRedis | IoRedis;

const ACCEPTED = 'a node-redis, ioredis or @upstash/redis client';

const REPLACE = `if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[2], 'PX', ARGV[3])
return 1`;

/** The servers that hold the data: the one, or a cluster's masters. */
async function serversOf(client: RedisClient): Promise<RedisServer[]> {
  const cluster = client as Partial<IoRedisCluster & NodeRedisCluster>;
  if (cluster.isCluster && cluster.nodes) return cluster.nodes('master');
  if (!cluster.masters) return [client as unknown as RedisServer];
  return Promise.all(cluster.masters.map((master) => (cluster as NodeRedisCluster).nodeClient(master)));
}

// INFO, since hosted servers forbid CONFIG. Some leave out maxmemory, which is 0 where there is no limit.
async function mayEvict(server: RedisServer): Promise<boolean> {
  const info = String(await server.info('memory'));
  return /^maxmemory_policy:(?!noeviction)/m.test(info) && !/^maxmemory:0\s*$/m.test(info);
}

function socketStore(client: RedisClient, prefix: string): Store {
  const cluster = 'isCluster' in client ? client.isCluster : 'masters' in client;

  return {
    get(keys) {
      const names = keys.map((key) => prefix + key);
      // A cluster refuses MGET across slots. Sent together, the GETs still take one round trip.
      const values = cluster
        ? Promise.all(names.map((name) => client.get(name)))
        : 'isCluster' in client
          ? client.mget(names)
          : client.mGet(names);
      return values as Promise<(string | null)[]>;
    },
    async compareAndSet(key, expected, value, ttlMs) {
      const name = prefix + key;
      if (expected === null) {
        const reply = await ('isCluster' in client
          ? client.set(name, value, 'PX', ttlMs, 'NX')
          : client.set(name, value, { NX: true, PX: ttlMs }));
        return reply === 'OK';
      }
      const parameters = [expected, value, String(ttlMs)];
      const reply = await ('isCluster' in client
        ? client.eval(REPLACE, 1, name, ...parameters)
        : client.eval(REPLACE, { keys: [name], arguments: parameters }));
      return Number(reply) === 1;
    },
    async mayEvict() {
      const servers = await serversOf(client);
      return (await Promise.all(servers.map(mayEvict))).includes(true);
    }
  };
}

function isSocketClient(client: unknown): client is RedisClient {
  if (!hasMethods(client, 'get', 'set', 'eval')) return false;
  return hasMethods(client, 'isCluster' in (client as object) ? 'mget' : 'mGet');
}

/**
 * A store in Redis, for any number of instances. It takes a node-redis, ioredis or Upstash client. The server
 * must persist and must not evict.
 */
export function redisStore(
  client: RedisClient | UpstashRedis,
  { prefix = DEFAULT_PREFIX }: StoreOptions = {}
): Store {
  if (isSocketClient(client)) return socketStore(client, prefix);
  if (hasMethods(client, 'eval', 'createScript')) return upstashStore(client, prefix);
  return refuseClient('redisStore', ACCEPTED, client);
}
