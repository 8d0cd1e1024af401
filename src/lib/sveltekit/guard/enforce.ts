import type { Requirement } from '../../config/bridge-options.js';
import { BridgeError, quote } from '../../protocol/errors.js';
import type { Issuer } from '../../protocol/issuer.js';
import type { RequiredSession, Session } from '../../sessions/session.js';
import type { SessionState } from '../../sessions/state.js';
import { issuerOf, subjectOf, type RequestContext } from '../http/context.js';
import { loginLink, ownSignInPage, withQuery } from '../http/links.js';
import { currentPage, shortenNext } from '../http/next.js';
import { noteOutcome } from '../http/outcome.js';
import { withDetails } from '../http/refusals.js';
import { isPageRequest } from '../http/request-kind.js';
import { stopLoopOfSecrets } from '../sign-in/secret-loop.js';
import { followsSignOut } from '../sign-out/marker.js';

// A session this young that still falls short came back from a login that did not help.
const STEP_UP_SECONDS = 10;

/** A guard's answer, unless it throws a refusal. */
export type Access = { session: RequiredSession } | { redirectTo: string };

/** Why a login is not good enough, and whether logging in again could change that. */
interface Shortfall {
  error: BridgeError;
  canStepUp: boolean;
}

function signInLink(context: RequestContext, next: string): string | undefined {
  const { paths, reporter } = context.services;
  const ownPage = ownSignInPage(context);
  if (ownPage) {
    return withQuery(ownPage.pathname + ownPage.search + ownPage.hash, {
      callbackUrl: shortenNext(context, next)
    });
  }
  const link = loginLink(context, { next });
  if (!link) reporter.warnOnce('No issuer has a loginUrl (SSO_LOGIN_URL), so guards cannot start a sign-in.');
  return link && followsSignOut(context)
    ? link.replace(`${paths.bridgePath}/login`, `${paths.bridgePath}/signed-out`)
    : link;
}

/** For a request with no session: sends a page to sign-in, and refuses anything else. */
export function askToSignIn(context: RequestContext): { redirectTo: string } {
  const next = currentPage(context);
  if (context.session.hasUnknownSecret && isPageRequest(context.event)) stopLoopOfSecrets(context, next);
  noteOutcome(context, 'session_required');
  const link = isPageRequest(context.event) ? signInLink(context, next) : undefined;
  if (link) return { redirectTo: link };
  throw withDetails(new BridgeError('session_required', 'Nobody is signed in.'), { next });
}

function missingRole(held: unknown, { roles }: Requirement): BridgeError | undefined {
  if (!roles || (Array.isArray(held) && roles.some((role) => held.includes(role)))) return undefined;
  return new BridgeError('role_required', `The page needs one of the roles ${quote(roles)}.`);
}

/** Asks the state and not the user, which the app's callbacks can change. */
function missingPermission(
  state: SessionState | undefined,
  { permissions }: Requirement
): BridgeError | undefined {
  const missing = permissions?.filter((name) => !state?.permissions?.includes(name));
  if (!missing?.length) return undefined;
  const hint = state?.permissions ? '' : " The issuer sent none: list them in this app's PERMISSIONS.";
  return new BridgeError('permission_required', `The page needs the permissions ${quote(missing)}.${hint}`);
}

function loginShortfall(
  state: SessionState | undefined,
  issuer: Issuer | undefined,
  { amr, maxAuthAgeSeconds }: Requirement
): Shortfall | undefined {
  const sessionAge = Date.now() / 1000 - (state?.startedAt ?? 0);
  // Each difference is on one clock, so a skew between the two does not count.
  const ageAtStart = state?.authTime === undefined ? Infinity : state.issuedAt - state.authTime;
  // That leaves out how long the token waited, which only the two clocks together show.
  const leastAge = Date.now() / 1000 - (state?.authTime ?? 0) - (issuer?.clockSkewSeconds ?? 0);
  const isWeak = amr && !amr.some((method) => state?.amr?.includes(method));
  const isOld =
    maxAuthAgeSeconds !== undefined && Math.max(ageAtStart + sessionAge, leastAge) > maxAuthAgeSeconds;
  if (!isWeak && !isOld) return undefined;

  const error = isWeak
    ? new BridgeError(
        'amr_required',
        `The page needs an amr of ${quote(amr)}, but the login has ${quote(state?.amr)}.`
      )
    : new BridgeError(
        'reauthentication_required',
        `The page needs an auth_time within ${maxAuthAgeSeconds} s.`
      );
  const wasNeverEnough = isWeak || ageAtStart > (maxAuthAgeSeconds ?? 0);
  const hasJustTried = state?.steppedUp && sessionAge < STEP_UP_SECONDS && wasNeverEnough;
  // Without a binding, nothing on the way back shows that a new login was asked for. And an impersonator cannot
  // log in as the user.
  return {
    error,
    canStepUp: !hasJustTried && (!issuer || issuer.canStepUp) && state?.actor === undefined
  };
}

function withRoles(session: Session, roles: unknown): RequiredSession {
  if (session.user?.roles) return session as RequiredSession;
  return { ...session, user: { ...session.user, roles: Array.isArray(roles) ? (roles as string[]) : [] } };
}

/** Lets the session through if it meets every requirement. Otherwise redirects, or throws a `BridgeError`. */
export async function checkAccess(context: RequestContext, requirements: Requirement[]): Promise<Access> {
  const session = await context.session.read().catch((error: unknown) => {
    throw withDetails(error, { next: currentPage(context) });
  });
  if (!session) return askToSignIn(context);
  const opened = await context.session.open();
  const state = opened?.state;
  const refusal = (error: BridgeError): unknown =>
    withDetails(error, { user: subjectOf(state), next: currentPage(context) });

  const roles: unknown = session.user?.roles ?? (state && opened.user.roles);
  for (const requirement of requirements) {
    const error = missingRole(roles, requirement) ?? missingPermission(state, requirement);
    if (error) throw refusal(error);
  }

  const issuer = issuerOf(context.services.issuers, state);
  for (const requirement of requirements) {
    const shortfall = loginShortfall(state, issuer, requirement);
    if (!shortfall) continue;
    if (shortfall.canStepUp) noteOutcome(context, 'step_up');
    const link =
      shortfall.canStepUp &&
      isPageRequest(context.event) &&
      loginLink(context, { issuer: state?.issuer, next: currentPage(context), prompt: 'login' });
    if (link) return { redirectTo: link };
    throw refusal(shortfall.error);
  }
  return { session: withRoles(session, roles) };
}
