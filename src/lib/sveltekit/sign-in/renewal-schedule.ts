// A cookie holds the time at which the session should be renewed, so that a page which never reads the session
// need not open it to find out.
import type { VerifiedToken } from '../../protocol/verify.js';
import type { SessionState } from '../../sessions/state.js';
import type { RequestCookies } from '../http/cookies.js';

const COOKIE = 'renew';
const RETRY_SECONDS = 300;

/** After a sign-in: plans a renewal for when half of the session's time is used. */
export function scheduleRenewal(
  cookies: RequestCookies,
  { issuer, claims }: VerifiedToken,
  state: SessionState,
  renewed: SessionState | undefined
): void {
  const secondsLeft = state.expiresAt - state.startedAt;
  // The issuer's session has a fixed end. Only its own pages could still move that, so asking often is no use.
  const gainedNothing = renewed !== undefined && state.expiresAt <= renewed.expiresAt + 1;
  // An issuer that does not say when its session ends may not understand prompt=none either.
  const canRenew = issuer.loginUrl !== undefined && claims.session_expiry !== undefined;
  if (!canRenew || (gainedNothing && secondsLeft < 2 * RETRY_SECONDS)) return cancelRenewal(cookies);
  const maxAge = state.endsWithBrowser ? undefined : Math.ceil(secondsLeft);
  cookies.setOwn(COOKIE, String(Math.floor(state.startedAt + secondsLeft / 2)), maxAge);
}

/** Before a renewal: if the issuer sends no token, the next page must not start another at once. */
export function postponeRenewal(cookies: RequestCookies): void {
  cookies.setOwn(COOKIE, String(Math.floor(Date.now() / 1000) + RETRY_SECONDS), undefined);
}

export function cancelRenewal(cookies: RequestCookies): void {
  cookies.clearOwn(COOKIE);
}

/** When the session should be renewed, in seconds since 1970, or `undefined` if it cannot be. */
export function renewalTime(cookies: RequestCookies): number | undefined {
  return (cookies.receivedOwn(COOKIE) && Number(cookies.getOwn(COOKIE))) || undefined;
}

export function isRenewalDue(cookies: RequestCookies): boolean {
  return cookies.receivedOwn(COOKIE) && Number(cookies.getOwn(COOKIE)) <= Date.now() / 1000;
}
