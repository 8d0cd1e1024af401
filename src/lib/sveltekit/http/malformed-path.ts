// For a path that it cannot decode, such as /a/%ff, SvelteKit runs the hooks outside its own try and catch. What a
// hook throws then becomes an unhandled rejection in adapter-node, which ends the process.
import { isHttpError, isRedirect, type RequestEvent } from '@sveltejs/kit';
import type { RequestContext } from './context.js';
import { json, seeOther, text } from './responses.js';

interface NodePlatform {
  req?: { httpVersionMajor?: number; socket?: { end(text: string): void }; destroy?(): void };
}

// The requests with such a path whose hook is running, by their `locals`.
const insideHook = new WeakSet<object>();

function hasMalformedPath({ route, url }: RequestEvent): boolean {
  if (route.id !== null) return false;
  try {
    // Twice, since SvelteKit decodes what the app's `reroute` returns, and that may have been decoded once.
    decodeURI(decodeURI(url.pathname));
    return false;
  } catch {
    return true;
  }
}

/** What SvelteKit would have answered, had it caught this. Returns `undefined` for an unexpected error. */
function responseForThrown(event: RequestEvent, thrown: unknown): Response | undefined {
  if (isRedirect(thrown)) return seeOther(event, thrown.location);
  return isHttpError(thrown) ? json(thrown.status, thrown.body) : undefined;
}

/**
 * For a hook that comes before the bridge's, where nothing can catch a refusal. Answers 400 on the connection
 * itself, as Node does for a request that it cannot parse. Returns false on other servers, which catch errors.
 */
function refuseOnConnection({ platform, isSubRequest }: RequestEvent): boolean {
  const request = (platform as NodePlatform | undefined)?.req;
  if (!request?.socket || isSubRequest) return false;
  const body = '{"title":"The path cannot be decoded.","status":400,"code":"request_invalid"}';
  const head = [
    'HTTP/1.1 400 Bad Request',
    'Content-Type: application/problem+json',
    `Content-Length: ${body.length}`,
    'Cache-Control: no-store',
    'Connection: close'
  ];
  if (request.httpVersionMajor === 1) request.socket.end(`${head.join('\r\n')}\r\n\r\n${body}`);
  else request.destroy?.();
  return true;
}

/** A refusal may come after the response. It must not find the connection serving another request. */
function closingConnection(response: Response): Response {
  const copy = new Response(response.body, response);
  copy.headers.set('connection', 'close');
  return copy;
}

async function catching(context: RequestContext, hook: () => Promise<Response>): Promise<Response> {
  const { event, services } = context;
  insideHook.add(event.locals);
  try {
    return closingConnection(await hook());
  } catch (thrown) {
    const expected = responseForThrown(event, thrown);
    if (!expected) services.reporter.error('A hook failed on a path that cannot be decoded', thrown);
    return closingConnection(context.cookies.addTo(expected ?? text(500, 'Internal Error', 'text/plain')));
  } finally {
    insideHook.delete(event.locals);
  }
}

/** Runs the bridge's hook, and for such a path catches what the hooks after it throw. */
export function catchingForMalformedPath(
  context: RequestContext,
  hook: () => Promise<Response>
): Promise<Response> {
  return hasMalformedPath(context.event) ? catching(context, hook) : hook();
}

/** `work`, unless it fails where nothing can catch that. Then the request is refused, and it never settles. */
export function whereCatchable<T>(event: RequestEvent, work: Promise<T>): Promise<T> {
  if (!hasMalformedPath(event)) return work;
  const beganInsideHook = insideHook.has(event.locals);
  return work.catch((error: unknown) => {
    if ((beganInsideHook && insideHook.has(event.locals)) || !refuseOnConnection(event)) throw error;
    // The request has been answered, and the app's hook must neither go on nor throw.
    return new Promise<never>(() => undefined);
  });
}
