import { pause } from '../platform/deadline.js';
import { BridgeError } from '../protocol/errors.js';
import { encodeRecord, recordId } from '../stores/records.js';
import type { BackendContext } from './backend.js';

// Each of a first sign-in's database calls has the timeout, so this many outlast them all.
const LOCK_TIMEOUTS = 15;
const LOCK_WAIT_TIMEOUTS = 2;

/**
 * Runs `work` while no other request, on any instance, holds the same lock. A lock is named by an issuer and a
 * subject, or by an empty issuer and an e-mail address.
 */
export async function locked<T>(
  { store, policy, timeoutMs }: Pick<BackendContext, 'store' | 'policy' | 'timeoutMs'>,
  issuer: string,
  value: string,
  work: () => Promise<T>
): Promise<T> {
  const key = `lock:${recordId(policy.audience, issuer, value)}`;
  const holder = encodeRecord({ holder: crypto.randomUUID() });
  const giveUpAt = performance.now() + LOCK_WAIT_TIMEOUTS * timeoutMs;
  while (!(await store.compareAndSet(key, null, holder, LOCK_TIMEOUTS * timeoutMs))) {
    if (performance.now() > giveUpAt) {
      throw new BridgeError(
        'store_unavailable',
        'Another first sign-in of this user has not finished. Check the database that holds the users.'
      );
    }
    await pause(20);
  }
  try {
    return await work();
  } finally {
    // A lock that cannot be released expires.
    await store.compareAndSet(key, holder, holder, 1).catch(() => undefined);
  }
}
