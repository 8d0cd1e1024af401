import { asBridgeError, BridgeError } from '../protocol/errors.js';
import type { Store } from './store.js';

const MAX_PENDING = 10_000;

/** Turns every failure or delay of a store into `store_unavailable`. */
export function boundedStore(store: Store, timeoutMs: number): Store {
  let pending = 0;
  let lastStarted = 0;
  const late = (): BridgeError =>
    new BridgeError(
      'store_unavailable',
      `The store gave no answer within ${timeoutMs} ms. Check its server.`
    );

  // Every session read comes through here, so this makes one promise where async and await would make five.
  function call<T>(operation: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      // A frozen server would otherwise pile up calls without end. One a second still finds out when it is back.
      if (pending >= MAX_PENDING && Date.now() - lastStarted < 1000) return reject(late());
      lastStarted = Date.now();
      pending++;
      const timer = setTimeout(() => reject(late()), timeoutMs);
      const succeed = (result: T): void => {
        clearTimeout(timer);
        pending = pending > MAX_PENDING ? 0 : Math.max(0, pending - 1);
        resolve(result);
      };
      const fail = (error: unknown): void => {
        clearTimeout(timer);
        pending = Math.max(0, pending - 1);
        reject(asBridgeError(error, 'store_unavailable', 'The store failed'));
      };
      try {
        Promise.resolve(operation()).then(succeed, fail);
      } catch (error) {
        fail(error);
      }
    });
  }

  return {
    isVolatile: store.isVolatile,
    get: (keys) => call(() => store.get(keys)),
    compareAndSet: (...args) => call(() => store.compareAndSet(...args))
  };
}
