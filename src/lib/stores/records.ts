import { digest } from '../platform/digest.js';
import { BridgeError } from '../protocol/errors.js';
import type { Store } from './store.js';

const VERSION = 1;
const MAX_ATTEMPTS = 25;

/** The id of a record about a token, login or user. It includes the audience, so that apps can share a store. */
export function recordId(audience: string, issuer: string, value: string): string {
  return digest(audience, issuer, value);
}

/** The value of a record that needs no fields. */
export const MARK = encodeRecord({});

export function encodeRecord(record: object): string {
  return JSON.stringify({ v: VERSION, ...record });
}

/** Guessing at a record that cannot be read might let a revoked session in, so it counts as an outage. */
export function decodeRecord<T extends object>(
  text: string | null | undefined,
  isWhole: (record: Partial<T>) => unknown = () => true
): T | undefined {
  if (text === null || text === undefined) return undefined;
  try {
    const record = JSON.parse(text) as T & { v?: unknown };
    if (record.v === VERSION && isWhole(record)) return record;
  } catch {
    // Refused below.
  }
  throw new BridgeError(
    'store_unavailable',
    'A record in the store has an unknown format. Upgrade this instance, or give the store its own prefix.'
  );
}

/** Changes a record without losing a change made elsewhere at the same time. */
export async function updateRecord<T extends object>(
  store: Store,
  key: string,
  ttlMs: number,
  change: (record: T | undefined) => T
): Promise<void> {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const [before = null] = await store.get([key]);
    const after = encodeRecord(change(decodeRecord<T>(before)));
    if (after === before || (await store.compareAndSet(key, before, after, ttlMs))) return;
  }
  throw new BridgeError('store_unavailable', `A record changed ${MAX_ATTEMPTS} times while being updated.`);
}
