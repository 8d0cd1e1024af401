import type { Store } from './store.js';

const SWEEP_PER_WRITE = 4;
const SWEEP_WHEN_FULL = 1000;

/** Options of {@link memoryStore}. */
export interface MemoryStoreOptions {
  /** When this many records are live, new ones are refused and none is evicted. Default: 100,000. */
  maxEntries?: number;
}

/** A store for development. It serves one process, and a restart forgets spent tokens and sign-outs. */
export function memoryStore({ maxEntries = 100_000 }: MemoryStoreOptions = {}): Store {
  const records = new Map<string, { value: string; expiresAt: number }>();
  let cursor = records.entries();

  // A few records at each write, so that clean-up never pauses the process.
  function sweep(count: number, now: number): void {
    for (let left = Math.min(count, records.size + 1); left > 0; left--) {
      const { done, value: entry } = cursor.next();
      if (done) cursor = records.entries();
      else if (entry[1].expiresAt <= now) records.delete(entry[0]);
    }
  }

  function live(key: string, now: number): string | null {
    const record = records.get(key);
    return record && record.expiresAt > now ? record.value : null;
  }

  return {
    isVolatile: true,
    async get(keys) {
      const now = Date.now();
      return keys.map((key) => live(key, now));
    },
    async compareAndSet(key, expected, value, ttlMs) {
      const now = Date.now();
      if (live(key, now) !== expected) return false;
      sweep(records.size >= maxEntries ? SWEEP_WHEN_FULL : SWEEP_PER_WRITE, now);
      if (records.size >= maxEntries && !records.has(key)) {
        throw new Error(`memoryStore holds ${maxEntries} records. Raise maxEntries, or use another store.`);
      }
      records.set(key, { value, expiresAt: now + ttlMs });
      return true;
    }
  };
}
