import { withDeadline } from '../platform/deadline.js';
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

  async function counted<T>(operation: () => Promise<T>): Promise<T> {
    lastStarted = Date.now();
    pending++;
    try {
      const result = await operation();
      // The server is answering. Calls that never end, such as a cancelled request's, must not count for good.
      pending = 0;
      return result;
    } catch (error) {
      pending = Math.max(0, pending - 1);
      throw asBridgeError(error, 'store_unavailable', 'The store failed');
    }
  }

  function call<T>(operation: () => Promise<T>): Promise<T> {
    // A frozen server would otherwise pile up calls without end. One a second still finds out when it is back.
    if (pending >= MAX_PENDING && Date.now() - lastStarted < 1000) return Promise.reject(late());
    return withDeadline(counted(operation), timeoutMs, late);
  }

  return {
    get isVolatile() {
      return store.isVolatile;
    },
    // Some hosts forbid the question, which is no fault of the store.
    mayEvict: async () => store.mayEvict !== undefined && call(store.mayEvict.bind(store)).catch(() => false),
    get: (keys) => call(() => store.get(keys)),
    compareAndSet: (...args) => call(() => store.compareAndSet(...args))
  };
}
