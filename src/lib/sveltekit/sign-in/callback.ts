import { asInternalError, BridgeError, quote } from '../../protocol/errors.js';
import { binds } from '../../protocol/issuer.js';
import { safeNext } from '../../protocol/next.js';
import { verifySignIn, type VerifiedToken } from '../../protocol/verify.js';
import { MAX_COOKIE_BYTES } from '../../sessions/backend.js';
import { isSameUser } from '../../sessions/state.js';
import { issuerOf, subjectOf, type RequestContext } from '../http/context.js';
import { loginLink } from '../http/links.js';
import { issuerLogoutUrl } from '../http/logout-link.js';
import { checkedNext, readNext, shortenNext, takeNext } from '../http/next.js';
import { confirmationPage } from '../http/pages.js';
import { withDetails } from '../http/refusals.js';
import { isTopLevel, wantsJson } from '../http/request-kind.js';
import { html, seeOther } from '../http/responses.js';
import { findBinding } from './binding.js';
import { readCallbackRequest, relayResponse, type CallbackRequest } from './callback-request.js';
import { redeemToken, userIn } from './redeem.js';
import { cancelRenewal } from './renewal-schedule.js';
import { forgetRestarts, restartLink } from './restart.js';
import { noteSilentSignIn } from './silent.js';

// Of nginx's 4 KiB for a response's headers, this much is left for the session cookie and the Location together.
const MAX_COOKIE_AND_LOCATION_BYTES = 2900;

/** The issuer has no login for this app. If this browser really asked, its session here is over too. */
async function endSessionWithoutLogin(context: RequestContext, nonce: string | null): Promise<void> {
  const { cookies, event, services } = context;
  // The issuer sees no cookie from a frame or an image on another site, so it would say so of any user.
  if (!nonce || !isTopLevel(event)) return;
  const state = (await context.session.open())?.state;
  const issuer = issuerOf(services.issuers, state);
  const question = issuer && findBinding(cookies, issuer, nonce);
  // The answer to an older question, perhaps read from a log, says nothing of a session that began since.
  if (!state || !question || question.startedAt < state.startedAt) return;
  await context.session.end();
  cancelRenewal(cookies);
  context.audit('sign_out', subjectOf(state));
}

/** The answer to `prompt=none` when the issuer has no token to give. */
async function continueWithoutToken(
  context: RequestContext,
  callback: CallbackRequest,
  next: string
): Promise<Response> {
  if (callback.error !== 'login_required' && callback.error !== 'access_denied') {
    throw new BridgeError(
      'token_missing',
      `The issuer sent the error ${quote(callback.error)} and no token.`
    );
  }
  if (callback.error === 'login_required' || callback.isUserDenied)
    await endSessionWithoutLogin(context, callback.nonce);
  // The round trip may have changed Django's session cookie, which is no reason to ask again.
  if (context.cookies.getOwn('silent') !== undefined) noteSilentSignIn(context.cookies);
  return seeOther(context.event, takeNext(context, next));
}

/** Has the issuer end a login that the user signed out of here, and then starts the sign-in again. */
function logoutFirst(context: RequestContext, { issuer, claims }: VerifiedToken, next: string): string {
  const wasSilent = findBinding(context.cookies, issuer, claims.nonce)?.prompt === 'none';
  const again = wasSilent ? undefined : loginLink(context, { issuer: issuer.name, next });
  return issuerLogoutUrl(context, issuer, claims.sid, again ?? shortenNext(context, next));
}

/** Goes on without an error wherever a person can be helped past a refusal. */
async function recover(
  context: RequestContext,
  error: unknown,
  token: VerifiedToken,
  fields: { token?: string; next: string }
): Promise<Response> {
  if (!(error instanceof BridgeError)) throw error;
  const { event, services } = context;
  const { claims, issuer } = token;
  const isStale = error.code === 'token_expired';
  const isUnbound = error.code === 'token_unbound';

  // Back or reload, after a sign-in that worked.
  if (isStale || error.code === 'token_replayed' || (isUnbound && claims.nonce)) {
    const state = (await context.session.open())?.state;
    if (isSameUser(state, token) && state?.sid === claims.sid)
      return seeOther(event, takeNext(context, fields.next));
  }
  if (wantsJson(event)) throw error;

  if (error.code === 'sign_out_unfinished' && issuer.logoutUrl)
    return seeOther(event, logoutFirst(context, token, fields.next));

  const restart = (isStale || isUnbound) && binds(issuer) && restartLink(context, issuer.name, fields.next);
  if (restart) {
    context.audit('sign_in_restarted', { ...userIn(token), code: error.code });
    return seeOther(event, restart);
  }
  if (error.code !== 'confirmation_required') throw error;
  const newUser = claims.email ?? claims.preferred_username ?? claims.name ?? claims.sub;
  return html(200, confirmationPage(services.paths.bridgePath, fields, newUser, services.paths.defaultPath));
}

/** Where a sign-in ends, once the app's callbacks have had their say. */
async function destination(
  context: RequestContext,
  next: string,
  divertedTo: string | undefined
): Promise<string> {
  const { backend, paths } = context.services;
  const { origin } = context.url;
  const page = takeNext(context, next);
  const chosen = (await backend.redirectAfterSignIn?.(divertedTo ?? page, origin)) ?? divertedTo ?? page;
  return chosen === page ? page : safeNext(chosen, origin, paths);
}

async function signInWith(
  context: RequestContext,
  callback: CallbackRequest,
  nextParameter: string
): Promise<Response> {
  const token = await verifySignIn(callback.token, context.services.issuers, Date.now);
  const next = token.rawClaims.next ? checkedNext(context, token.rawClaims.next) : nextParameter;
  const maxCookieBytes = Math.min(
    MAX_COOKIE_BYTES,
    MAX_COOKIE_AND_LOCATION_BYTES - readNext(context, next).length
  );
  try {
    const { divertedTo } = await redeemToken(
      context,
      token,
      { allowAccountSwitch: callback.confirmed },
      maxCookieBytes
    );
    forgetRestarts(context.cookies);
    return seeOther(context.event, await destination(context, next, divertedTo));
  } catch (error) {
    return recover(context, error, token, { token: callback.token, next }).catch((refusal: unknown) => {
      throw withDetails(asInternalError(refusal), {
        user: userIn(token),
        next
      });
    });
  }
}

/** `GET` and `POST /api/sso`, where the issuer sends the browser back. */
export async function finishSignIn(context: RequestContext): Promise<Response> {
  const callback = await readCallbackRequest(context.event, context.services.issuers);
  const next = checkedNext(context, callback.next);
  try {
    if (!callback.token && callback.error !== null)
      return await continueWithoutToken(context, callback, next);
    return relayResponse(context, callback, next) ?? (await signInWith(context, callback, next));
  } catch (error) {
    throw withDetails(error, { next });
  }
}
