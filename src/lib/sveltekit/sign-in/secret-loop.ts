import { BridgeError } from '../../protocol/errors.js';
import { ifHeadersUnsent } from '../../sessions/current-session.js';
import type { RequestContext } from '../http/context.js';
import { withDetails } from '../http/refusals.js';

const COOKIE = 'other-secret';
const COOKIE_SECONDS = 10;
// Each sign-in takes four of the twenty redirects that a browser follows.
const MAX_SIGN_INS_IN_A_ROW = 3;

const counted = new WeakSet<RequestContext>();

/**
 * For a session cookie that another secret sealed. One sign-in mends that, unless instances with different secrets
 * take turns, each starting a session that the next cannot open.
 */
export function stopLoopOfSecrets(context: RequestContext, next: string): void {
  const { cookies } = context;
  // A page's loads may each get here, and only the first one counts.
  if (counted.has(context)) return;
  counted.add(context);
  const earlier = Number(cookies.getOwn(COOKIE)) || 0;
  const isLoop = earlier >= MAX_SIGN_INS_IN_A_ROW;
  ifHeadersUnsent(() =>
    isLoop ? cookies.clearOwn(COOKIE) : cookies.setOwn(COOKIE, String(earlier + 1), COOKIE_SECONDS)
  );
  if (!isLoop) return;
  const message =
    'Sessions keep arriving that another secret sealed. Give every instance the same AUTH_SECRET or BETTER_AUTH_SECRET, and rotate it as docs/keys.md says.';
  throw withDetails(new BridgeError('keys_unavailable', message), { next });
}
