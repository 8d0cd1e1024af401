// After a sign-out that did not reach the issuer, the user is still logged in there, and a guard on the next page
// would sign them straight back in. A short-lived cookie tells the guard to show "You are signed out" instead.
import type { RequestContext } from '../http/context.js';
import { mayHaveOwnCookie, type RequestCookies } from '../http/cookies.js';
import { isPageRequest } from '../http/request-kind.js';
import { pauseSilentSignIn } from '../sign-in/silent.js';

const COOKIE = 'signed-out';
const COOKIE_SECONDS = 10;

export function markSignedOut(cookies: RequestCookies): void {
  cookies.setOwn(COOKIE, '1', COOKIE_SECONDS);
  pauseSilentSignIn(cookies);
}

/** Whether this request is for the page that follows such a sign-out. Only the hook can tell which page is first. */
export function followsSignOut(context: RequestContext): boolean {
  if (!context.appUsesHook || !mayHaveOwnCookie(context.request, COOKIE)) return false;
  return context.cookies.receivedOwn(COOKIE) && isPageRequest(context.event);
}

/** The mark holds for one page. */
export function clearSignedOutMark(context: RequestContext): void {
  if (followsSignOut(context)) context.cookies.clearOwn(COOKIE);
}
