// What the app's own code calls: in a hook, a load, an action, an endpoint or a remote function.
import { redirect, type RequestEvent } from '@sveltejs/kit';
import { requirementSchema, type Requirement } from '../config/bridge-options.js';
import { parseOptions } from '../config/parse.js';
import { asBridgeError, BridgeError } from '../protocol/errors.js';
import { verifySignIn, type VerifiedToken } from '../protocol/verify.js';
import type { RequiredSession, Session, SessionUpdate } from '../sessions/session.js';
import { callAsUser } from './calls/fetch-as-user.js';
import { checkAccess } from './guard/enforce.js';
import { renewalLink, shouldRenew } from './guard/renewal.js';
import type { RequestContext, Services } from './http/context.js';
import { hasMalformedPath, refuseOnConnection } from './http/malformed-path.js';
import { IS_KIT_2, logRefusal, toKitError, withDetails } from './http/refusals.js';
import { redeemToken, userIn, type RedeemOptions } from './sign-in/redeem.js';
import { revoke, type RevokeTarget } from './sign-out/revoke.js';
import { signOut } from './sign-out/logout.js';

function ignore(): void {}

/** The app may await a promise later or never, as a streamed load does. Its rejection must not end the process. */
function handled<T>(promise: Promise<T>): Promise<T> {
  promise.catch(ignore);
  return promise;
}

/** Hands a result to the app in such a way that a failure cannot end the process. */
function toApp<T>(context: RequestContext, work: Promise<T>, errorFor = kitErrorFor): Promise<T> {
  const beganInsideHook = context.isInsideHook;
  const result = work.catch((error: unknown) => {
    const thrown = errorFor(context, error);
    const isUncatchable = !(beganInsideHook && context.isInsideHook) && hasMalformedPath(context.event);
    // The request has been answered, and the app's hook must neither go on nor throw.
    if (isUncatchable && refuseOnConnection(context.event)) return new Promise<never>(ignore);
    throw thrown;
  });
  return handled(result);
}

function kitErrorFor(context: RequestContext, error: unknown): unknown {
  return error instanceof BridgeError ? toKitError(context, error) : error;
}

export function readSession(context: RequestContext): Promise<Session | null> {
  return toApp(context, context.session.read());
}

export function updateSession(context: RequestContext, update: SessionUpdate): Promise<Session | null> {
  return toApp(context, context.session.update(update));
}

export function requireSession(context: RequestContext, requirement: Requirement): Promise<RequiredSession> {
  async function check(): Promise<RequiredSession> {
    const checked = parseOptions(requirementSchema, requirement, (path) => `requireSession ${path}`);
    const access = await checkAccess(context, [checked]);
    if ('redirectTo' in access) redirect(303, access.redirectTo);
    // In an app that uses the hook, that has seen to renewal.
    const renewal = !context.appUsesHook && shouldRenew(context) && (await renewalLink(context));
    return renewal ? redirect(303, renewal) : access.session;
  }
  return toApp(context, check());
}

export function signOutUrl(context: RequestContext, next: string | undefined): Promise<string> {
  // Neither SvelteKit 3's `redirect` nor a remote function's can go to another site.
  const stayOnOrigin = !IS_KIT_2 || context.event.isRemoteRequest;
  return toApp(context, signOut(context, { next, stayOnOrigin }));
}

export function revokeSessions(services: Services, target: RevokeTarget): Promise<void> {
  return handled(revoke(services, target));
}

export function fetchAsUser(context: RequestContext, event: RequestEvent): typeof fetch {
  return (input, init) => {
    const call = callAsUser(context, event, input, init);
    return toApp(
      context,
      call.then((outcome) => ('response' in outcome ? outcome.response : redirect(303, outcome.redirectTo)))
    );
  };
}

/** Unlike the others, this throws the `BridgeError` itself, for the app to handle. */
export function redeem(context: RequestContext, compact: string, options: RedeemOptions): Promise<Session> {
  let token: VerifiedToken | undefined;
  async function signIn(): Promise<Session> {
    token = await verifySignIn(compact, context.services.issuers, Date.now);
    const { divertedTo } = await redeemToken(context, token, options);
    const session = divertedTo === undefined && (await context.session.read());
    if (session) return session;
    throw new BridgeError('access_denied', "The app's callbacks gave no session.");
  }
  return toApp(context, signIn(), (_, thrown) => {
    const error = asBridgeError(thrown, 'callback_failed', "One of the app's callbacks failed");
    logRefusal(context, withDetails(error, { user: token && userIn(token) }) as BridgeError);
    return error;
  });
}
