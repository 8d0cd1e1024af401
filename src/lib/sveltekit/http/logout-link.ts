import type { Issuer } from '../../protocol/issuer.js';
import type { RequestContext } from './context.js';
import { originParameter, withQuery } from './links.js';

/** The issuer's URL that ends the login `sid` without asking, and sends the browser back to `next`. */
export function issuerLogoutUrl(
  context: RequestContext,
  issuer: Issuer,
  sid?: string | null,
  next?: string
): string {
  const fields = {
    aud: issuer.audience,
    sid,
    [issuer.nextParameter]: next,
    origin: originParameter(context)
  };
  return withQuery(issuer.logoutUrl ?? '', fields);
}
