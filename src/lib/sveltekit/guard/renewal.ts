import type { Issuer } from '../../protocol/issuer.js';
import { issuerOf, type RequestContext } from '../http/context.js';
import { loginLink } from '../http/links.js';
import { currentPage } from '../http/next.js';
import { isClientNavigation, isPageLoad, isTopLevel } from '../http/request-kind.js';
import { isRenewalDue } from '../sign-in/renewal-schedule.js';

/** Only a navigation can go by way of the issuer and lose nothing. A form, a frame or a reload of data cannot. */
export function shouldRenew(context: RequestContext): boolean {
  const { event } = context;
  const isNavigation = (isPageLoad(event) && isTopLevel(event)) || isClientNavigation(event);
  return isNavigation && isRenewalDue(context.cookies);
}

/** A user with a valid session is not sent to an issuer that is down. Its JWKS is the best sign that there is. */
async function isReachable({ keySources }: Issuer): Promise<boolean> {
  const jwks = keySources.find(({ name }) => name === 'jwksUrl');
  await jwks?.current().catch(() => undefined);
  return !jwks?.isFailing?.();
}

/** The link that renews the session at the issuer, with no form, and comes back to this page. */
export async function renewalLink(context: RequestContext): Promise<string | undefined> {
  const { issuers, paths } = context.services;
  const next = currentPage(context);
  const cannotReturnHere = next === paths.defaultPath && next !== context.url.pathname + context.url.search;
  if (cannotReturnHere) return undefined;
  const opened = await context.session.open().catch(() => null);
  const issuer = issuerOf(issuers, opened?.state);
  if (!issuer || !(await isReachable(issuer))) return undefined;
  return loginLink(context, { issuer: issuer.name, next, prompt: 'none', renew: true });
}
