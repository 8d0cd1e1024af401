import { canShareWork } from '../platform/runtime.js';

/** The most calls that share one query or one transaction. */
export const MAX_BATCH_CALLS = 100;

// Taken at import, so that the fake timers of an app's tests do not stop the store.
const { setImmediate } = globalThis as Partial<typeof globalThis>;

interface Call<Input, Output> {
  input: Input;
  resolve(output: Output | Promise<Output>): void;
  reject(error: unknown): void;
}

/**
 * Collects the calls of one turn of the event loop and gives them to `run`, which answers each, in order. If
 * `run` fails, they all fail. A batch is closed before it runs, so no answer is older than its call.
 */
export function batched<Input, Output>(
  run: (inputs: Input[]) => Promise<(Output | Promise<Output>)[]>
): (input: Input) => Promise<Output> {
  let waiting: Call<Input, Output>[] = [];

  function send(calls: Call<Input, Output>[]): void {
    run(calls.map((call) => call.input)).then(
      (outputs) => calls.forEach((call, index) => call.resolve(outputs[index] as Output)),
      (error: unknown) => calls.forEach((call) => call.reject(error))
    );
  }

  function sendWaiting(): void {
    const calls = waiting;
    waiting = [];
    for (let start = 0; start < calls.length; start += MAX_BATCH_CALLS) {
      send(calls.slice(start, start + MAX_BATCH_CALLS));
    }
  }

  return (input) =>
    new Promise((resolve, reject) => {
      waiting.push({ input, resolve, reject });
      if (!setImmediate || !canShareWork()) sendWaiting();
      else if (waiting.length === 1) setImmediate(sendWaiting);
    });
}
