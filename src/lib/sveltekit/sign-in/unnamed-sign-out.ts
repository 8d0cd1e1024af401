// A sign-out with no session left here cannot name its login. If Django is down then, a cookie keeps the time, and
// the sign-out counts for the login in the browser's next token, unless that one is newer.
import type { Issuer } from '../../protocol/issuer.js';
import type { VerifiedToken } from '../../protocol/verify.js';
import type { SessionState } from '../../sessions/state.js';
import type { RequestContext } from '../http/context.js';

const COOKIE_SECONDS = 30 * 86_400;

function cookieOf({ name }: Issuer): string {
  return `unfinished.${name}`;
}

export function keepUnnamedSignOut({ cookies }: RequestContext, issuer: Issuer): void {
  cookies.setOwn(cookieOf(issuer), String(Date.now() / 1000), COOKIE_SECONDS);
}

export async function applyUnnamedSignOut(
  { cookies, services }: RequestContext,
  { issuer, claims, issuedAt }: VerifiedToken,
  state: SessionState
): Promise<void> {
  const signedOutAt = Number(cookies.getOwn(cookieOf(issuer)));
  if (!signedOutAt) return;
  // Each age is on one clock.
  const loginAge = issuedAt - (claims.auth_time ?? -Infinity);
  if (loginAge > Date.now() / 1000 - signedOutAt) await services.policy.revocations.noteSignOut(state);
  cookies.clearOwn(cookieOf(issuer));
}
