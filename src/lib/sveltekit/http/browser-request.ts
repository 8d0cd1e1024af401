// `event.fetch` makes a sub-request that has the browser's cookies, but the app's own Origin. What the browser
// sent is known only from the request that began it.
import type { RequestEvent } from '@sveltejs/kit';
import { BridgeError } from '../../protocol/errors.js';
import type { RequestContext } from './context.js';
import { checkSameOrigin } from './request-kind.js';

/** The request that came from outside. */
export type BrowserRequest = Pick<RequestEvent, 'request' | 'url' | 'isDataRequest' | 'isSubRequest'>;

interface NodeRequest {
  method?: string;
  headers?: Record<string, string | string[] | undefined>;
}

// Adapters make this function anew for each request, and SvelteKit gives the same one to its sub-requests. If an
// adapter shares one between requests, it names none of them. It is a property and no WeakMap's key, since V8's
// cheap garbage collections keep a WeakMap's values, and with them every request.
const CONTEXT = Symbol('sso');
type AddressFunction = RequestEvent['getClientAddress'] & { [CONTEXT]?: RequestContext | null };

/** Call it once for each request, before the app's code can make a sub-request. */
export function rememberBrowserRequest(context: RequestContext): void {
  const { event } = context;
  const holder: AddressFunction = event.getClientAddress;
  if (event.isSubRequest || typeof holder !== 'function') return;
  holder[CONTEXT] = CONTEXT in holder ? null : context;
}

/** For a sub-request: the context of the request that began it, if the bridge has seen that one. */
export function outerContextOf(event: RequestEvent): RequestContext | undefined {
  return (
    (event.isSubRequest && (event.getClientAddress as AddressFunction | undefined)?.[CONTEXT]) || undefined
  );
}

/** adapter-node passes Node's request on, which serves when the bridge's hook has not seen it. */
function fromNode({ platform, url }: RequestEvent): BrowserRequest | undefined {
  const { method, headers } = (platform as { req?: NodeRequest } | undefined)?.req ?? {};
  if (!method || !headers) return undefined;
  const pairs = Object.entries(headers).filter(([name]) => !name.startsWith(':'));
  const request = new Request(url, { method, headers: pairs.map(([name, value]) => [name, String(value)]) });
  return { request, url, isDataRequest: false, isSubRequest: false };
}

/** The browser's request behind this one, however deep it is, or `undefined` if that cannot be known. */
export function browserRequestOf(event: RequestEvent): BrowserRequest | undefined {
  return event.isSubRequest ? (outerContextOf(event)?.event ?? fromNode(event)) : event;
}

/** Throws `origin_mismatch` unless the browser's request came from the app's own pages. */
export function checkBrowserOrigin({ event }: { event: RequestEvent }): void {
  const browser = browserRequestOf(event);
  if (browser) return checkSameOrigin(browser);
  throw new BridgeError(
    'origin_mismatch',
    'This write is inside an event.fetch, and the request that began it is unknown. Put sso.handle before the hook that fetches.'
  );
}
