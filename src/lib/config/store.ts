import type { RequestEvent } from '@sveltejs/kit';
import { asBridgeError, BridgeError } from '../protocol/errors.js';
import type { Store } from '../stores/store.js';
import { storeSchema, type BridgeOptions } from './bridge-options.js';
import { parseOptions } from './parse.js';

/** A store, and the function to call with each request, which makes it if the `store` option is a function. */
export function resolveStore(option: BridgeOptions['store']): {
  store: Store;
  connect(event: RequestEvent): void;
} {
  if (storeSchema.safeParse(option).success) return { store: option as Store, connect() {} };

  let made: Store | undefined;
  let failure = new BridgeError('config_invalid', 'The store is made from a request, and none has come yet.');
  function current(): Store {
    if (made) return made;
    throw failure;
  }
  return {
    store: {
      get isVolatile() {
        return made?.isVolatile;
      },
      get mayEvict() {
        return made?.mayEvict?.bind(made);
      },
      get: (keys) => current().get(keys),
      compareAndSet: (...write) => current().compareAndSet(...write)
    },
    connect(event) {
      try {
        made ??= parseOptions(
          storeSchema,
          (option as (event: RequestEvent) => Store)(event),
          () => 'store(event)'
        );
      } catch (error) {
        // Thrown where the store is used, so that public pages go on working.
        failure = asBridgeError(error, 'config_invalid', 'The store function failed');
      }
    }
  };
}
