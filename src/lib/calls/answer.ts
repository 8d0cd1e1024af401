import { BridgeError } from '../protocol/errors.js';
import type { Patience } from './patience.js';

// The issuer's cookies, its connection, what it says to the bridge, and an encoding that fetch has undone already.
const DROPPED_HEADER = /^(?:set-cookie|content-encoding|transfer-encoding|connection|keep-alive|sso-.*)$/;

export function isEventStream({ headers }: Response): boolean {
  return headers.get('content-type')?.includes('text/event-stream') ?? false;
}

/** Frees the connection of an answer that nobody will read. */
export function discard(answer: Response): void {
  answer.body?.cancel().catch(() => undefined);
}

/** The answer's body, with a time limit for each part. */
function limitedBody(
  answer: Response,
  patience: Patience,
  bodyError: (error: BridgeError) => unknown
): ReadableStream {
  // Server-sent events may pause.
  const isLimited = !isEventStream(answer);
  // Taken at the first read. Node frees the socket of a forgotten answer only if its body is not locked.
  let reader: ReadableStreamDefaultReader | undefined;
  let isCancelled = false;
  return new ReadableStream(
    {
      async pull(controller) {
        if (isLimited) patience.start();
        try {
          reader ??= (answer.body as ReadableStream).getReader();
          const { done, value } = await reader.read();
          if (done) controller.close();
          else controller.enqueue(value);
        } catch (failure) {
          // After a cancel, there is nobody to tell.
          if (isCancelled) return;
          const error = patience.explain(failure);
          controller.error(error instanceof BridgeError ? bodyError(error) : error);
        } finally {
          patience.stop();
        }
      },
      cancel(reason) {
        isCancelled = true;
        return (reader ?? answer.body)?.cancel(reason);
      }
    },
    { highWaterMark: 0 }
  );
}

/** A copy that the app may change or return as its own response. */
export function forApp(
  answer: Response,
  url: URL,
  patience: Patience,
  bodyError: (error: BridgeError) => unknown
): Response {
  const wasEncoded = answer.headers.has('content-encoding');
  const headers = [...answer.headers].filter(
    ([name]) => !DROPPED_HEADER.test(name) && !(wasEncoded && name === 'content-length')
  );
  const body = answer.body && limitedBody(answer, patience, bodyError);
  const response = new Response(body, { status: answer.status, statusText: answer.statusText, headers });
  return Object.defineProperty(response, 'url', { value: url.href });
}
