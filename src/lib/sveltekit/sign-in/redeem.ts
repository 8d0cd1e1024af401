import type { AuditDetails } from '../../config/reporter.js';
import { BridgeError } from '../../protocol/errors.js';
import { binds } from '../../protocol/issuer.js';
import { toProfile, type Profile } from '../../protocol/profile.js';
import { expiry } from '../../protocol/times.js';
import type { VerifiedToken } from '../../protocol/verify.js';
import { MAX_COOKIE_BYTES, type OpenSession } from '../../sessions/backend.js';
import { mapUser } from '../../sessions/map-user.js';
import { isSameUser, newState, type SessionState } from '../../sessions/state.js';
import { isRevoked } from '../../sessions/validity.js';
import { subjectOf, type RequestContext, type Services } from '../http/context.js';
import { frameHint } from '../http/request-kind.js';
import { findBinding, type Binding } from './binding.js';
import { checkOrigin } from './own-origin.js';
import { scheduleRenewal } from './renewal-schedule.js';
import { applyUnnamedSignOut } from './unnamed-sign-out.js';

const REMEMBER_ISSUER_SECONDS = 31_536_000;

/** What the caller of `redeem` vouches for. */
export interface RedeemOptions {
  /** The token did not come from a link or form that another site can make, so it need not be bound. */
  allowUnsolicited?: boolean;
  /** Replaces another user's session without asking. Set it only once the user has agreed. */
  allowAccountSwitch?: boolean;
}

/** A token's user, for the audit log. */
export function userIn({ issuer, claims, keyId }: VerifiedToken): AuditDetails {
  return { issuer: issuer.name, subject: claims.sub, keyId, ...(claims.act && { actor: claims.act.sub }) };
}

function replayed(): BridgeError {
  return new BridgeError(
    'token_replayed',
    'The token was used before. Each sign-in needs a new one, with a new jti.'
  );
}

/** Refuses a token that this browser did not ask for, unless that is allowed and replaces nobody's session. */
async function checkUnboundToken(
  { services: { spentTokens }, event }: RequestContext,
  token: VerifiedToken,
  previous: OpenSession | null,
  options: RedeemOptions
): Promise<void> {
  const mustBeBound = binds(token.issuer) && !options.allowUnsolicited;
  const maySwitch = options.allowAccountSwitch || token.issuer.allowAccountSwitch;
  const mustBeConfirmed = previous && !isSameUser(previous.state, token) && !maySwitch;
  if (!mustBeBound && !mustBeConfirmed) return;

  if (mustBeBound && token.claims.nonce) {
    // Whoever sent the user to the issuer may hold the cookie for this nonce, and could read the token from a log.
    if (!(await spentTokens.spend(token, Date.now()))) throw replayed();
    throw new BridgeError(
      'token_unbound',
      `The token's nonce matches no cookie of this browser. The issuer must copy it unchanged, and send the token to the host that set the cookie.${frameHint(event)}`
    );
  }
  if (await spentTokens.has(token)) throw replayed();
  if (mustBeBound) {
    throw new BridgeError(
      'token_unbound',
      'The token has no nonce. Have the issuer copy it from the login URL, or set allowUnsolicited.'
    );
  }
  throw new BridgeError('confirmation_required', "The token would replace another user's session.");
}

/** After `prompt=login`, the user must really have logged in again. */
function checkLoggedInAgain({ claims, issuer }: VerifiedToken, binding: Binding): void {
  if (!claims.act && (claims.auth_time ?? 0) >= binding.startedAt - issuer.clockSkewSeconds) return;
  throw new BridgeError(
    'reauthentication_required',
    'The issuer was asked for prompt=login, but auth_time is missing or older than that request.'
  );
}

/**
 * Spends the token, and in the same round trip makes sure that its login has not ended since it was issued.
 * Returns the store's id.
 */
async function spendToken(
  { spentTokens, policy }: Services,
  token: VerifiedToken,
  state: SessionState
): Promise<string | undefined> {
  const [isFirstUse, records] = await Promise.all([
    spentTokens.spend(token, Date.now()),
    policy.revocations.lookUpForSignIn(state.ref)
  ]);
  if (!isFirstUse) throw replayed();
  // A slow store could otherwise let a replay through just as the record of the first use expires.
  const expired = expiry(token, token.issuer, Date.now() / 1000);
  if (expired) throw expired;
  if (isRevoked(records, state.issuedAt, Infinity)) {
    throw new BridgeError(
      'session_ended',
      'The issuer ended this login, or all of this user, after making the token.'
    );
  }
  if (records.wasSignedOutHere) {
    throw new BridgeError(
      'sign_out_unfinished',
      'The user signed out of this login here, and the issuer has not heard yet.'
    );
  }
  if (state.expiresAt <= state.startedAt) {
    throw new BridgeError(
      'session_ended',
      "The token's session_expiry has passed. If it is new, check both clocks."
    );
  }
  return records.storeId;
}

async function profileOf({ options }: Services, token: VerifiedToken): Promise<Profile> {
  const profile = await mapUser(options, {
    issuer: token.issuer.name,
    subject: token.claims.sub,
    user: toProfile(token.claims),
    claims: token.rawClaims,
    trigger: 'sign_in'
  });
  if (!profile) throw new BridgeError('access_denied', "The app's mapUser denied this user.");
  return profile;
}

/** A sign-in: turns a verified token into a session. The app's callbacks may give a URL to go to instead. */
export async function redeemToken(
  context: RequestContext,
  token: VerifiedToken,
  options: RedeemOptions,
  maxCookieBytes = MAX_COOKIE_BYTES
): Promise<{ divertedTo?: string }> {
  const { services, cookies } = context;
  if (token.expired) throw token.expired;
  checkOrigin(token, context.url);

  const previous = await context.session.open();
  const binding = findBinding(cookies, token.issuer, token.claims.nonce);
  if (!binding) await checkUnboundToken(context, token, previous, options);
  if (binding?.prompt === 'login') checkLoggedInAgain(token, binding);

  const state = newState(token, services.policy, previous?.state);
  if (binding?.prompt === 'login') state.steppedUp = true;
  if (services.options.hostOnlyCookie) state.hostOnly = true;
  await applyUnnamedSignOut(context, token, state);
  state.storeId = await spendToken(services, token, state);
  if (binding) cookies.clearOwn(binding.cookieName);

  const profile = await profileOf(services, token);
  const isSameSession = previous?.state?.ref.id === state.ref.id;
  const replaces = isSameSession ? null : previous;
  const started = await services.backend.start(context, { token, profile, state, replaces, maxCookieBytes });
  if (started.divertedTo !== undefined) return started;

  if (isSameSession && previous?.state) await services.policy.revocations.endReplaced(previous.state);

  const isRenewal = isSameSession && binding?.prompt === 'none';
  scheduleRenewal(cookies, token, state, isRenewal ? previous?.state : undefined);
  if (services.issuers.length > 1) cookies.setOwn('issuer', state.issuer, REMEMBER_ISSUER_SECONDS);
  if (replaces) context.audit('sign_out', subjectOf(replaces.state));
  context.audit('sign_in', userIn(token));
  return {};
}
