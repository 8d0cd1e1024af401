import type { Store } from './store.js';
import { batched } from './batch.js';

/** The SQL stores delete a batch of expired rows every so many writes: faster than rows come, yet never for long. */
const CLEAN_EVERY_WRITES = 50;
export const CLEAN_BATCH_ROWS = 200;

/** The arguments of one `compareAndSet`. The key has its prefix. */
export interface Write {
  key: string;
  expected: string | null;
  value: string;
  ttlMs: number;
}

export interface Row {
  key: string;
  value: string;
}

/**
 * Returns a function that counts writes and says whether a clean-up is due. The first write has one, since a
 * serverless instance may never make a second.
 */
export function cleanUpSchedule(): (writes: number) => boolean {
  let sinceLast = CLEAN_EVERY_WRITES;
  return (writes) => {
    sinceLast += writes;
    if (sinceLast < CLEAN_EVERY_WRITES) return false;
    sinceLast = 0;
    return true;
  };
}

/**
 * A `Store.get` that makes one query for all the lookups of a turn. `select` gets the keys as a JSON array: with
 * a single parameter, the SQL is the same for any number of keys and for every client.
 */
export function batchedGet(prefix: string, select: (keysJson: string) => Promise<unknown[]>): Store['get'] {
  return batched(async (lookups: string[][]) => {
    const wanted = new Set<string>();
    for (const keys of lookups) for (const key of keys) wanted.add(prefix + key);
    const rows = (await select(JSON.stringify([...wanted]))) as Row[];
    const values = new Map(rows.map((row) => [row.key.slice(prefix.length), row.value]));
    return lookups.map((keys) => keys.map((key) => values.get(key) ?? null));
  });
}
