import type { Store } from './store.js';

/** A client of `@upstash/redis`. */
export interface UpstashRedis {
  eval(script: string, keys: string[], parameters: string[]): Promise<unknown>;
  createScript: unknown;
}

// Upstash may answer MGET from a replica that has not seen a sign-out yet, but EVAL counts as a write and goes to
// the primary. The client parses any reply that looks like JSON, so each value gets a first character that cannot.
const READ = `local values = redis.call('MGET', unpack(KEYS))
for index = 1, #KEYS do values[index] = values[index] and ('=' .. values[index]) or 0 end
return values`;

// ARGV[3] is the expected value, and is absent when none is expected.
const WRITE = `if redis.call('GET', KEYS[1]) ~= (ARGV[3] or false) then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return 1`;

// Without it, a script locks the whole database. With no-writes as well, a replica might be free to run it.
const LOCK_ONLY_KEYS = '#!lua flags=allow-key-locking\n';
// What Redis 7 and Redis 6 say to that line. Local stand-ins for Upstash pass scripts on to them.
const FLAG_UNKNOWN = /Unexpected flag in script shebang|unexpected symbol near '#'/;

// When its signal is aborted, the client resolves with null or with the reason, which must not pass for an answer.
function noAnswer(): Error {
  return new Error("Upstash gave no answer. Check whether the client's signal was aborted.");
}

export function upstashStore(client: UpstashRedis, prefix: string): Store {
  let firstLine = LOCK_ONLY_KEYS;
  async function run(script: string, keys: string[], parameters: string[]): Promise<unknown> {
    try {
      return await client.eval(firstLine + script, keys, parameters);
    } catch (error) {
      if (!FLAG_UNKNOWN.test(String(error))) throw error;
      firstLine = '';
      return client.eval(script, keys, parameters);
    }
  }

  return {
    async get(keys) {
      const names = keys.map((key) => prefix + key);
      const reply = await run(READ, names, []);
      if (!Array.isArray(reply) || reply.length !== keys.length) throw noAnswer();
      return reply.map((value: string | 0) => (value === 0 ? null : value.slice(1)));
    },
    async compareAndSet(key, expected, value, ttlMs) {
      const parameters = [value, String(ttlMs), ...(expected === null ? [] : [expected])];
      const reply = await run(WRITE, [prefix + key], parameters);
      if (reply !== 0 && reply !== 1) throw noAnswer();
      return reply === 1;
    }
  };
}
