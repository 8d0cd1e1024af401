import { BridgeError } from '../../protocol/errors.js';
import type { Issuer } from '../../protocol/issuer.js';
import type { OpenSession } from '../../sessions/backend.js';
import { readParameters } from '../http/body.js';
import { checkBrowserOrigin } from '../http/browser-request.js';
import { issuerOf, subjectOf, type RequestContext } from '../http/context.js';
import { chooseIssuer, loginLink, originParameter, withQuery } from '../http/links.js';
import { checkedNext, shortenNext } from '../http/next.js';
import { signedOutPage, signOutPage } from '../http/pages.js';
import { html, seeOther } from '../http/responses.js';
import { cancelRenewal } from '../sign-in/renewal-schedule.js';
import { pauseSilentSignIn } from '../sign-in/silent.js';
import { markSignedOut } from './marker.js';

interface SignOutOptions {
  next?: string | null;
  /** Returns a URL of the app's own, which goes on to the issuer, for callers that cannot redirect to another site. */
  stayOnOrigin?: boolean;
}

/** Ends the session in this app alone, and returns it. */
export async function endSession(context: RequestContext): Promise<OpenSession | null> {
  const ended = await context.session.end();
  cancelRenewal(context.cookies);
  if (ended) context.audit('sign_out', subjectOf(ended.state));
  return ended;
}

function issuerLogoutUrl(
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

/** A sign-out: ends the session here, and returns the URL that ends the login at the issuer too. */
export async function signOut(context: RequestContext, options: SignOutOptions): Promise<string> {
  const { cookies, services } = context;
  const ended = await endSession(context);

  // With no session left here, the user still wants out of the issuer, which will ask them.
  const issuer = ended ? issuerOf(services.issuers, ended.state) : chooseIssuer(context);
  const destination = checkedNext(context, options.next);
  if (!issuer?.logoutUrl) {
    markSignedOut(cookies);
    return destination;
  }

  pauseSilentSignIn(cookies);
  const sid = ended?.state?.sid;
  const next = options.next ? shortenNext(context, destination) : undefined;
  if (!options.stayOnOrigin) return issuerLogoutUrl(context, issuer, sid, next);
  return withQuery(`${services.paths.bridgePath}/logout/issuer`, { issuer: issuer.name, sid, next });
}

/** `POST /api/sso/logout`. A `GET` only offers the button. */
export async function logoutRoute(context: RequestContext): Promise<Response> {
  const { event, url, services } = context;
  if (event.request.method === 'GET') {
    return html(200, signOutPage(url.pathname + url.search, services.paths.defaultPath));
  }
  checkBrowserOrigin(context);
  const parameters = await readParameters(event, { allowMultipart: true });
  return seeOther(event, await signOut(context, { next: parameters.get('next') }));
}

/** `GET /api/sso/logout/issuer`. It only redirects, and the issuer asks the user unless `sid` is their login's. */
export function issuerLogoutRoute(context: RequestContext): Response {
  const query = context.url.searchParams;
  const issuer = chooseIssuer(context, query.get('issuer'));
  if (!issuer?.logoutUrl)
    throw new BridgeError('request_invalid', 'The link names no issuer that has a logoutUrl.');
  const next = query.has('next') ? shortenNext(context, checkedNext(context, query.get('next'))) : undefined;
  return seeOther(context.event, issuerLogoutUrl(context, issuer, query.get('sid')?.slice(0, 255), next));
}

/** `GET /api/sso/signed-out`, where a guard sends the page that follows a sign-out. */
export function signedOutRoute(context: RequestContext): Response {
  const next = checkedNext(context, context.url.searchParams.get('next'));
  return html(200, signedOutPage(loginLink(context, { next }) ?? next));
}
