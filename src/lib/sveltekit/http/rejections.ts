// Node ends the process for a rejected promise that has no handler yet. An app can derive any number of promises
// from ours, with `then`, `await` or `Promise.all`, so it is the error that is marked, and not the promise.
import { nodeProcess } from '../../platform/runtime.js';

type Emit = (event: string, ...values: unknown[]) => boolean;
type Listeners = WeakMap<object, () => void>;

// On `process`, so that a library which `vite dev` has loaded again does not wrap `emit` again.
const LISTENERS = Symbol.for('sveltekit-sso-bridge.rejections');

/**
 * Wraps `emit`, since a listener would count as handling every rejection, the app's own too. This way the app's
 * listeners and Node's default see exactly what they would see without the bridge.
 */
function intercept(process: { emit: Emit }): Listeners {
  const listeners: Listeners = new WeakMap();
  const excused = new WeakSet<object>();
  const { emit } = process;
  process.emit = function (event, ...values) {
    if (event === 'rejectionHandled' && excused.has(values[0] as object)) return true;
    const listener = event === 'unhandledRejection' && listeners.get(values[0] as object);
    if (!listener) return emit.call(this, event, ...values);
    excused.add(values[1] as object);
    listener();
    return true;
  };
  return listeners;
}

/** If a promise is rejected with this error and has no handler, the process goes on and `listener` is called. */
export function ifUnhandled(error: unknown, listener: () => void): void {
  const process = nodeProcess() as { emit?: Emit; [LISTENERS]?: Listeners } | undefined;
  if (!process?.emit || typeof error !== 'object' || error === null) return;
  (process[LISTENERS] ??= intercept(process as { emit: Emit })).set(error, listener);
}
