import { djangoViewUrl } from '../../config/django-issuer.js';
import { BridgeError } from '../../protocol/errors.js';
import type { Issuer } from '../../protocol/issuer.js';
import type { OpenSession } from '../../sessions/backend.js';
import type { SessionState } from '../../sessions/state.js';
import { readParameters } from '../http/body.js';
import { checkBrowserOrigin } from '../http/browser-request.js';
import { issuerOf, subjectOf, type RequestContext } from '../http/context.js';
import { chooseIssuer, loginLink, withQuery } from '../http/links.js';
import { issuerLogoutUrl } from '../http/logout-link.js';
import { checkedNext, shortenNext } from '../http/next.js';
import { noteOutcome } from '../http/outcome.js';
import { signedOutPage, signOutPage } from '../http/pages.js';
import { withDetails } from '../http/refusals.js';
import { html, seeOther } from '../http/responses.js';
import { cancelRenewal } from '../sign-in/renewal-schedule.js';
import { pauseSilentSignIn } from '../sign-in/silent.js';
import { keepUnnamedSignOut } from '../sign-in/unnamed-sign-out.js';
import { markSignedOut } from './marker.js';
import { isDown } from './outage.js';
import { finishLater, finishUnlessHeardOf } from './unfinished.js';

interface SignOutOptions {
  next?: string | null;
  /** Returns a URL of the app's own, which goes on to the issuer, for callers that cannot redirect to another site. */
  stayOnOrigin?: boolean;
}

/** Ends the session in this app alone, and returns it. */
export async function endSession(context: RequestContext): Promise<OpenSession | null> {
  const ended = await context.session.end();
  noteOutcome(context, 'signed_out');
  cancelRenewal(context.cookies);
  if (ended) context.audit('sign_out', subjectOf(ended.state));
  return ended;
}

/** Makes sure that Django's login ends even if the browser never gets there. Says whether Django is known to be down. */
async function noteSignOut(
  context: RequestContext,
  issuer: Issuer,
  state: SessionState | undefined
): Promise<boolean> {
  // Only of Django is it known that a logout ends the `sid` for good.
  if (!djangoViewUrl(issuer, 'logout/')) return false;
  const { services } = context;
  const [down] = await Promise.all([
    isDown(services, issuer),
    state && services.policy.revocations.noteSignOut(state)
  ]);
  if (state?.sid) {
    const signOut = { issuer: issuer.name, subject: state.subject, sid: state.sid };
    if (down === false) finishUnlessHeardOf(services, signOut);
    else await finishLater(services, signOut);
  } else if (down) keepUnnamedSignOut(context, issuer);
  return down === true;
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
  const unfinished = await noteSignOut(context, issuer, ended?.state);
  if (!options.stayOnOrigin && !unfinished) return issuerLogoutUrl(context, issuer, sid, next);
  const fields = { issuer: issuer.name, sid, next, unfinished: unfinished ? '1' : undefined };
  return withQuery(`${services.paths.bridgePath}/logout/issuer`, fields);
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
export async function issuerLogoutRoute(context: RequestContext): Promise<Response> {
  const query = context.url.searchParams;
  const issuer = chooseIssuer(context, query.get('issuer'));
  if (!issuer?.logoutUrl)
    throw new BridgeError('request_invalid', 'The link names no issuer that has a logoutUrl.');
  if (query.has('unfinished') && (await isDown(context.services, issuer))) {
    const error = new BridgeError(
      'sign_out_unfinished',
      `Issuer "${issuer.name}" is down. It is told of the sign-out once it is back.`
    );
    throw withDetails(error, { retryUrl: context.url.pathname + context.url.search });
  }
  const next = query.has('next') ? shortenNext(context, checkedNext(context, query.get('next'))) : undefined;
  return seeOther(context.event, issuerLogoutUrl(context, issuer, query.get('sid')?.slice(0, 255), next));
}

/** `GET /api/sso/signed-out`, where a guard sends the page that follows a sign-out. */
export function signedOutRoute(context: RequestContext): Response {
  const next = checkedNext(context, context.url.searchParams.get('next'));
  return html(200, signedOutPage(loginLink(context, { next }) ?? next));
}
