import { pause } from '../platform/deadline.js';
import type { Store } from './store.js';

const MINUTE_MS = 60_000;
const RACERS = 50;

/** One rule that a store must keep. */
export interface StoreCheck {
  name: string;
  /** Rejects when the rule is broken. `other` is a second client of the same data, as another instance has. */
  run(store: Store, other?: Store): Promise<void>;
}

function same(found: unknown, expected: unknown): void {
  const [a, b] = [found, expected].map((value) => JSON.stringify(value)?.slice(0, 200));
  if (JSON.stringify(found) !== JSON.stringify(expected)) throw new Error(`Expected ${b}, but got ${a}.`);
}

function check(name: string, body: (key: string, store: Store, other: Store) => Promise<void>): StoreCheck {
  return { name, run: (store, other = store) => body(`check:${crypto.randomUUID()}`, store, other) };
}

async function oneWins(key: string, expected: string | null, store: Store, other: Store): Promise<void> {
  const results = await Promise.all(
    Array.from({ length: RACERS }, (_, n) =>
      (n % 2 ? store : other).compareAndSet(key, expected, `${n}`, MINUTE_MS)
    )
  );
  same(results.filter(Boolean).length, 1);
  same(await other.get([key]), [`${results.indexOf(true)}`]);
}

async function untilExpired(key: string, store: Store): Promise<void> {
  for (let tries = 0; tries < 150 && (await store.get([key]))[0] !== null; tries++) await pause(20);
  same(await store.get([key]), [null]);
}

/** The suite that the built-in stores pass. Run each check as a test of your own store, in any test runner. */
export const storeChecks: readonly StoreCheck[] = [
  check('a write is seen at once by another client', async (key, store, other) => {
    same(await other.get([key]), [null]);
    same(await store.compareAndSet(key, null, 'a', MINUTE_MS), true);
    same(await other.get([key]), ['a']);
  }),
  check('values come in the order of the keys, with null for none', async (key, store) => {
    for (const name of ['a', 'b']) await store.compareAndSet(key + name, null, name, MINUTE_MS);
    same(await store.get([`${key}b`, `${key}c`, `${key}a`, `${key}d`]), ['b', null, 'a', null]);
  }),
  check('keys that differ in case are different keys', async (key, store) => {
    await store.compareAndSet(`${key}a`, null, 'a', MINUTE_MS);
    same(await store.get([`${key}A`]), [null]);
  }),
  check('a live value changes only for a caller who expects it', async (key, store) => {
    same(await store.compareAndSet(key, 'a', 'b', MINUTE_MS), false);
    await store.compareAndSet(key, null, 'a', MINUTE_MS);
    same(await store.compareAndSet(key, null, 'b', MINUTE_MS), false);
    same(await store.compareAndSet(key, 'A', 'b', MINUTE_MS), false);
    same(await store.get([key]), ['a']);
    same(await store.compareAndSet(key, 'a', 'b', MINUTE_MS), true);
    same(await store.get([key]), ['b']);
  }),
  check('text of 64 KiB comes back unchanged', async (key, store) => {
    const value = `'"\\;--%ø😀 `.repeat(4400);
    await store.compareAndSet(key, null, value, MINUTE_MS);
    same(await store.get([key]), [value]);
  }),
  check('text that looks like JSON comes back as the same text', async (key, store) => {
    const values = ['{"v": 1}', '[1]', '"a"', '1', '1.0', 'true', 'null'];
    const keys = values.map((_, n) => key + n);
    for (const [n, value] of values.entries()) await store.compareAndSet(key + n, null, value, MINUTE_MS);
    same(await store.get(keys), values);
  }),
  check('calls made together for different keys each get their own answer', async (key, store) => {
    const names = ['d', 'taken', 'a', 'c', 'b'];
    await store.compareAndSet(`${key}taken`, null, 'old', MINUTE_MS);
    const writes = names.map((name) => store.compareAndSet(key + name, null, name, MINUTE_MS));
    same(await Promise.all(writes), [true, false, true, true, true]);
    const reads = names.map((name) => store.get([key + name, `${key}a`]));
    same(
      await Promise.all(reads),
      ['d', 'old', 'a', 'c', 'b'].map((value) => [value, 'a'])
    );
  }),
  check('an expired value counts as none', async (key, store) => {
    await store.compareAndSet(key, null, 'a', 30);
    await untilExpired(key, store);
    same(await store.compareAndSet(key, 'a', 'b', MINUTE_MS), false);
    same(await store.compareAndSet(key, null, 'b', MINUTE_MS), true);
  }),
  check('a successful write sets the lifetime, and a refused one leaves it', async (key, store) => {
    await store.compareAndSet(`${key}kept`, null, 'a', 400 * 24 * 60 * MINUTE_MS);
    await store.compareAndSet(`${key}kept`, null, 'b', 1);
    await store.compareAndSet(key, null, 'a', MINUTE_MS);
    await store.compareAndSet(key, 'a', 'b', 30);
    await untilExpired(key, store);
    same(await store.get([`${key}kept`]), ['a']);
  }),
  check(`of ${RACERS} simultaneous first writes, one wins`, (key, store, other) =>
    oneWins(key, null, store, other)
  ),
  check(`of ${RACERS} simultaneous replacements, one wins`, async (key, store, other) => {
    await store.compareAndSet(key, null, 'old', MINUTE_MS);
    await oneWins(key, 'old', store, other);
  }),
  check(`of ${RACERS} simultaneous writes over an expired value, one wins`, async (key, store, other) => {
    await store.compareAndSet(key, null, 'old', 1);
    await untilExpired(key, store);
    await oneWins(key, null, store, other);
  })
];
