// Which of the browser's headers a call takes along.
import { browserRequestOf } from '../http/browser-request.js';
import type { RequestContext } from '../http/context.js';

/** Some sites end a session whose user agent changes, and Django translates its answers by the language. */
export const BROWSER_HEADERS = ['user-agent', 'accept-language'];
const TRACEPARENT = /^[\da-f]{2}-[\da-f]{32}-[\da-f]{16}-[\da-f]{2}$/;
const MAX_TRACESTATE_LENGTH = 512;
// What servers believe of a proxy. gunicorn takes SCRIPT_NAME from a header, hence the underscore.
const PROXY_HEADER =
  /^(?:x-forwarded-|x-real-ip$|forwarded$|(?:x-)?remote-user$)|client-ip$|connecting-ip$|_/;
const IP_ADDRESS = /^[\da-f:.]{2,45}$/i;

/** The browser's address, if the adapter can give it. */
export function addressOf(context: RequestContext): string | undefined {
  const address = context.clientAddress().clientAddress;
  return address && IP_ADDRESS.test(address) ? address : undefined;
}

/** Adds the browser's own headers, unless the app has set them, and removes what the browser merely claims. */
export function applyBrowserHeaders(headers: Headers, { event }: RequestContext): void {
  const browser = (browserRequestOf(event) ?? event).request.headers;
  for (const [name, value] of [...headers]) {
    if (PROXY_HEADER.test(name) && value === browser.get(name)) headers.delete(name);
  }
  for (const name of BROWSER_HEADERS) {
    // SvelteKit gives a sub-request the language, as the text "null" if the browser sent none.
    const own = event.request.headers.get(name);
    const value = own === 'null' ? null : (own ?? browser.get(name));
    if (value !== null && !headers.has(name)) headers.set(name, value);
  }

  const traceparent = browser.get('traceparent') ?? '';
  if (headers.has('traceparent') || !TRACEPARENT.test(traceparent)) return;
  headers.set('traceparent', traceparent);
  const tracestate = browser.get('tracestate');
  if (tracestate && tracestate.length <= MAX_TRACESTATE_LENGTH) headers.set('tracestate', tracestate);
}
