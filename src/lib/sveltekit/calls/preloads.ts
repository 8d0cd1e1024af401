// SvelteKit loads a page's data when a link is hovered, with the same request as for a click. Messages given to such
// a request stay pending, and a cookie notes which pages were offered them. A later request that comes from one of
// those pages shows that the user did go there.
import { digest } from '../../platform/digest.js';
import { ifHeadersUnsent } from '../../sessions/current-session.js';
import { browserRequestOf, type BrowserRequest } from '../http/browser-request.js';
import type { RequestContext } from '../http/context.js';
import { header, isPrefetch } from '../http/request-kind.js';

const OFFERED_COOKIE = 'offered';
const OFFERED_SECONDS = 3600;
const MAX_PAGES = 16;
const DESTINATION_COOKIE = 'destination';
const DESTINATION_SECONDS = 10;

function browserOf({ event }: RequestContext): BrowserRequest {
  return browserRequestOf(event) ?? event;
}

function idOf(value: unknown): string {
  return digest(JSON.stringify(value)).slice(0, 8);
}

/** SvelteKit writes a query anew for a data request, and may add or remove the trailing slash. */
function pageId({ origin, pathname, searchParams }: URL): string {
  return idOf([origin, pathname.replace(/\/$/, ''), [...searchParams]]);
}

function referringPage(browser: BrowserRequest): string | undefined {
  const referrer = URL.parse(header(browser, 'referer'));
  return referrer ? pageId(referrer) : undefined;
}

/** How many of these messages, from the first on, were offered to which pages. */
function offerOf({ cookies }: RequestContext, messages: unknown[]): { count: number; pages: string[] } {
  const [countText, id, ...pages] = cookies.getOwn(OFFERED_COOKIE)?.split('.') ?? [];
  const count = Number(countText);
  const isOfThese = count > 0 && count <= messages.length && id === idOf(messages.slice(0, count));
  return isOfThese ? { count, pages } : { count: 0, pages: [] };
}

/** Whether the user is sure to see this response. */
export function willBeSeen(context: RequestContext): boolean {
  const browser = browserOf(context);
  if (browser.request.method === 'HEAD' || isPrefetch(browser)) return false;
  if (!browser.isDataRequest) return true;
  return [referringPage(browser), context.cookies.getOwn(DESTINATION_COOKIE)].includes(pageId(browser.url));
}

/** How many of these messages, from the first on, the user has seen on a page that might have been a preload. */
export function countSeen(context: RequestContext, messages: unknown[]): number {
  const browser = browserOf(context);
  const { count, pages } = offerOf(context, messages);
  const isReload = /max-age=0|no-cache/.test(header(browser, 'cache-control'));
  const shownPages = [referringPage(browser), isReload ? pageId(browser.url) : undefined];
  return pages.some((page) => shownPages.includes(page)) ? count : 0;
}

/** Notes which messages this page was given and are still pending. */
export function noteOffered(context: RequestContext, messages: unknown[]): void {
  const { cookies } = context;
  const earlier = offerOf(context, messages);
  const others = earlier.count === messages.length ? earlier.pages : [];
  const pages = [...new Set([pageId(browserOf(context).url), ...others])].slice(0, MAX_PAGES);
  ifHeadersUnsent(() => {
    cookies.clearOwn(DESTINATION_COOKIE);
    if (!messages.length) cookies.clearOwn(OFFERED_COOKIE);
    else
      cookies.setOwn(OFFERED_COOKIE, [messages.length, idOf(messages), ...pages].join('.'), OFFERED_SECONDS);
  });
}

/** An enhanced form's action redirects, so the next request for that page's data is no preload. */
export function noteDestination(context: RequestContext, location: string): void {
  const url = URL.parse(location, context.url);
  if (url) context.cookies.setOwn(DESTINATION_COOKIE, pageId(url), DESTINATION_SECONDS);
}
