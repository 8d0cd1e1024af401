import type { RequestEvent } from '@sveltejs/kit';
import { BridgeError, quote } from '../../protocol/errors.js';

type WithRequest = Pick<RequestEvent, 'request'>;

export function header({ request }: WithRequest, name: string): string {
  return request.headers.get(name) ?? '';
}

export function wantsJson(event: WithRequest): boolean {
  const accept = header(event, 'accept');
  return accept.includes('json') && !accept.includes('text/html');
}

/** A form that `use:enhance` sends. */
export function isEnhancedForm(event: WithRequest): boolean {
  return header(event, 'x-sveltekit-action') === 'true';
}

/** Whether a redirect to a sign-in page can help. SvelteKit does not tell a hook whether a route is a page. */
export function isPageRequest(event: RequestEvent): boolean {
  const { isDataRequest, isRemoteRequest, isSubRequest, request, url } = event;
  if (isRemoteRequest || isSubRequest) return false;
  const accept = header(event, 'accept') || '*/*';
  if (isDataRequest || isEnhancedForm(event) || accept.includes('text/html')) return true;
  // Browsers mark a script's requests, so this is a tool such as curl, and only the path gives a hint.
  const plain = accept === '*/*' && !header(event, 'sec-fetch-dest') && !header(event, 'x-requested-with');
  return plain && ['GET', 'HEAD'].includes(request.method) && !/\/api(?:\/|$)/.test(url.pathname);
}

export function isPrefetch(event: WithRequest): boolean {
  const purpose = ['sec-purpose', 'purpose', 'x-purpose', 'x-moz'].map((name) => header(event, name)).join();
  return /prefetch|preview/i.test(purpose);
}

/** A browser is loading a whole page, because the user asked for it. */
export function isPageLoad(event: Pick<RequestEvent, 'request' | 'isDataRequest' | 'isSubRequest'>): boolean {
  const { request, isDataRequest, isSubRequest } = event;
  if (request.method !== 'GET' || isDataRequest || isSubRequest) return false;
  return header(event, 'accept').includes('text/html') && !isPrefetch(event);
}

/** False for a frame, an image or a script's request. Browsers send this header only over https and to localhost. */
export function isTopLevel(event: WithRequest): boolean {
  return ['', 'document'].includes(header(event, 'sec-fetch-dest'));
}

/** SvelteKit's router is going to another page, as opposed to loading the current page's data again. */
export function isClientNavigation(event: RequestEvent): boolean {
  if (!event.isDataRequest) return false;
  const from = URL.parse(header(event, 'referer'));
  return from?.pathname !== event.url.pathname;
}

/** Whether a browser made the request for another origin. One that has none of a browser's marks is a program's. */
export function isCrossOrigin(event: Pick<RequestEvent, 'request' | 'url'>): boolean {
  const site = header(event, 'sec-fetch-site');
  const origin = header(event, 'origin');
  if (site) return site !== 'same-origin';
  if (origin) return origin !== event.url.origin;
  // Over plain http browsers send Origin with every POST, but neither header with a GET.
  if (!['GET', 'HEAD'].includes(event.request.method)) return false;
  const referrer = URL.parse(header(event, 'referer'));
  const isNavigation = header(event, 'upgrade-insecure-requests') !== '';
  return referrer ? referrer.origin !== event.url.origin : isNavigation;
}

export function checkSameOrigin(event: Pick<RequestEvent, 'request' | 'url'>): void {
  if (!isCrossOrigin(event)) return;
  throw new BridgeError(
    'origin_mismatch',
    `A ${event.request.method} came from ${quote(header(event, 'origin') || 'another site')}, but this app is at ${quote(event.url.origin)}. If that is wrong, set ORIGIN, or paths.origin on SvelteKit 3.`
  );
}

/** What to add to a refusal for a missing cookie, when the cause is a frame. */
export function frameHint(event: WithRequest): string {
  return /^i?frame$/.test(header(event, 'sec-fetch-dest'))
    ? ' The app is in an iframe, and browsers keep its cookies from a frame on another site. Serve both from one site, or open the app with target="_top".'
    : '';
}

export function isUnder(pathname: string, path: string): boolean {
  return pathname.startsWith(path) && (pathname.length === path.length || pathname[path.length] === '/');
}
