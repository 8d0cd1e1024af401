// `next` is the page that a sign-in or a sign-out returns to. It travels in Location headers, where escaping
// can triple its length, so a long one waits in a cookie while a short link to it makes the trip.
import { base64url } from 'jose';
import { digest } from '../../platform/digest.js';
import { safeNext } from '../../protocol/next.js';
import type { RequestContext } from './context.js';

const MAX_ESCAPED_LENGTH = 1024;
// There is only one, since two would nearly fill the 8 KiB that nginx allows a Cookie header.
const COOKIE = 'next';
const COOKIE_SECONDS = 900;

function linkPrefix({ services }: RequestContext): string {
  return `${services.paths.bridgePath}/continue?to=`;
}

function idOf(next: string): string {
  return digest(next).slice(0, 16);
}

/** Where a sign-in ends that an open page began in another window. */
export function donePath({ services }: RequestContext): string {
  return `${services.paths.bridgePath}/done`;
}

/** An untrusted `next` made safe: a path or an allowed URL, one of our own two links, or else the default path. */
export function checkedNext(context: RequestContext, next: unknown): string {
  const prefix = linkPrefix(context);
  const isLink =
    typeof next === 'string' && next.startsWith(prefix) && /^[\w-]{16}$/.test(next.slice(prefix.length));
  if (next === donePath(context)) return donePath(context);
  return isLink ? next : safeNext(next, context.url.origin, context.services.paths);
}

/** A checked `next` that is short enough to be a parameter of a redirect. */
export function shortenNext(context: RequestContext, next: string): string {
  if (new URLSearchParams({ next }).toString().length <= MAX_ESCAPED_LENGTH) return next;
  context.cookies.setOwn(COOKIE, base64url.encode(next), COOKIE_SECONDS);
  return linkPrefix(context) + idOf(next);
}

/** A checked `next` in full. For a link to a saved one whose cookie is gone, it is the default path. */
export function readNext(context: RequestContext, next: string): string {
  const { cookies, url, services } = context;
  const prefix = linkPrefix(context);
  if (!next.startsWith(prefix)) return next;
  const encoded = cookies.getOwn(COOKIE) ?? '';
  const isBase64 = /^[\w-]+$/.test(encoded) && encoded.length % 4 !== 1;
  const saved = isBase64 ? new TextDecoder().decode(base64url.decode(encoded)) : '';
  return next === prefix + idOf(saved)
    ? safeNext(saved, url.origin, services.paths)
    : services.paths.defaultPath;
}

/** The same as {@link readNext}, for the redirect that finally goes there. It deletes the cookie. */
export function takeNext(context: RequestContext, next: string): string {
  const page = readNext(context, next);
  if (page !== next && page !== context.services.paths.defaultPath) context.cookies.clearOwn(COOKIE);
  return page;
}

/** The link that a request to the `continue` route followed. */
export function savedNextLink(context: RequestContext): string {
  return linkPrefix(context) + (context.url.searchParams.get('to') ?? '');
}

/** The page that this request is for, without the name of a form action. */
export function currentPage(context: RequestContext): string {
  const { pathname, search } = context.url;
  const kept = search
    .slice(1)
    .split('&')
    .filter((part) => part && !/^(?:\/|%2f)/i.test(part));
  return checkedNext(context, kept.length ? `${pathname}?${kept.join('&')}` : pathname);
}
