import { digest } from '../../platform/digest.js';
import type { RequestContext } from '../http/context.js';
import type { RequestCookies } from '../http/cookies.js';
import { loginLink } from '../http/links.js';

const MAX_RESTARTS = 2;
const WINDOW_SECONDS = 60;

/**
 * The link that starts a new sign-in in place of a token that cannot be used, unless that has been tried twice.
 * It leads to the login route, which stops a browser that did not keep the counter.
 */
export function restartLink(context: RequestContext, issuer: string, next: string): string | undefined {
  // Counted for each destination, or several tabs would look like one loop.
  const destination = digest(next).slice(0, 8);
  const [counted, count] = context.cookies.getOwn('restarts')?.split('.') ?? [];
  const restarts = counted === destination ? Number(count) : 0;
  const link = restarts < MAX_RESTARTS ? loginLink(context, { issuer, next, probe: true }) : undefined;
  if (link) context.cookies.setOwn('restarts', `${destination}.${restarts + 1}`, WINDOW_SECONDS);
  return link;
}

export function forgetRestarts(cookies: RequestCookies): void {
  cookies.clearOwn('restarts');
}
