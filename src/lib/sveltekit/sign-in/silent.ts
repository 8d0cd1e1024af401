// A silent sign-in asks the issuer, with prompt=none, whether it knows the visitor. No form is shown. It is tried
// once in ten minutes, and sooner if there is a sign that the visitor has logged in since.
import { digest } from '../../platform/digest.js';
import type { RequestContext } from '../http/context.js';
import type { RequestCookies } from '../http/cookies.js';
import { loginLink, withQuery } from '../http/links.js';
import { currentPage } from '../http/next.js';
import { isPageLoad } from '../http/request-kind.js';

const COOKIE = 'silent';
const ASK_AGAIN_AFTER_SECONDS = 600;
// Says the same as the cookie, for a browser that keeps none.
const PARAMETER = 'sso_silent';
// Django's session cookie, also with a prefix such as "__Host-".
const DJANGO_SESSION = /sessionid$/;
// With signed-cookie sessions, the round trip itself can change that cookie.
const RETRIES_COOKIE = 'silent-retries';
const RETRIES_SECONDS = 60;
const MAX_RETRIES_IN_A_ROW = 3;

/** Why no sign-in is tried for now. A call's word that the visitor is logged in overrules only `tried`. */
type Reason = 'tried' | 'retried' | 'signed-out';

/** The requests for a silent page in which the visitor was not sent to the issuer, because of a recent try. */
const pausedPages = new WeakSet<RequestContext>();

/** Django gives its session a new key at each login, so on one origin a login changes this. */
function djangoSessionMark(cookies: RequestCookies): string {
  const values = cookies.all().flatMap(({ name, value }) => (DJANGO_SESSION.test(name) ? [value] : []));
  return values.length ? digest(...values).slice(0, 8) : '';
}

function readPause(cookies: RequestCookies): { reason: string; mark?: string } | undefined {
  const [reason, mark] = cookies.getOwn(COOKIE)?.split('.') ?? [];
  return reason === undefined ? undefined : { reason, mark };
}

function pause(cookies: RequestCookies, reason: Reason): void {
  cookies.setOwn(COOKIE, `${reason}.${djangoSessionMark(cookies)}`, ASK_AGAIN_AFTER_SECONDS);
}

function hasNewDjangoSession(cookies: RequestCookies): boolean {
  const before = readPause(cookies)?.mark;
  return before !== undefined && ![before, ''].includes(djangoSessionMark(cookies));
}

/** Notes that the user signed out. */
export function pauseSilentSignIn(cookies: RequestCookies): void {
  pause(cookies, 'signed-out');
}

/** Notes that a silent sign-in is under way, or has just come back with no token. */
export function noteSilentSignIn(cookies: RequestCookies): void {
  pause(cookies, (readPause(cookies)?.reason ?? 'tried') as Reason);
}

/** Sets one of Django's cookies for a call. No call logs anyone in, so a new session is no reason to try again. */
export function withoutSignOfLogin(cookies: RequestCookies, setCookie: () => void): void {
  const wasUpToDate = readPause(cookies)?.mark === djangoSessionMark(cookies);
  setCookie();
  if (wasUpToDate && hasNewDjangoSession(cookies)) noteSilentSignIn(cookies);
}

export function withSilentSignInPaused(next: string): string {
  return withQuery(next, { [PARAMETER]: '0' });
}

function tryLink(context: RequestContext, reason: Reason): string | undefined {
  const link = loginLink(context, { next: currentPage(context), prompt: 'none', probe: true });
  if (link) pause(context.cookies, reason);
  return link;
}

/** The link that tries a silent sign-in, if one is due on this public page. An outage only skips it. */
export async function silentSignInLink(context: RequestContext): Promise<string | undefined> {
  const { event, cookies } = context;
  const paused = readPause(cookies);
  if (!isPageLoad(event) || event.url.searchParams.has(PARAMETER)) return undefined;
  const retries = Number(cookies.getOwn(RETRIES_COOKIE)) || 0;
  if (paused && !(hasNewDjangoSession(cookies) && retries < MAX_RETRIES_IN_A_ROW)) {
    if (paused.reason === 'tried') pausedPages.add(context);
    return undefined;
  }
  if (await context.session.open().catch(() => true)) return undefined;
  if (paused) cookies.setOwn(RETRIES_COOKIE, String(retries + 1), RETRIES_SECONDS);
  return tryLink(context, paused ? 'retried' : 'tried');
}

/** Whether this is a silent page that would try again, once, if the issuer said that the visitor is logged in. */
export function mayRetrySilentSignIn(context: RequestContext): boolean {
  return pausedPages.has(context);
}

export function retrySilentSignIn(context: RequestContext): string | undefined {
  return tryLink(context, 'retried');
}
