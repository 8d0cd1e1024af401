// What the app's own code calls: in a hook, a load, an action, an endpoint or a remote function.
import { redirect } from '@sveltejs/kit';
import { requirementSchema, type Requirement } from '../config/bridge-options.js';
import { parseOptions } from '../config/parse.js';
import { asInternalError, BridgeError } from '../protocol/errors.js';
import { verifySignIn, type VerifiedToken } from '../protocol/verify.js';
import type { RequiredSession, Session, SessionUpdate } from '../sessions/session.js';
import { checkAccess } from './guard/enforce.js';
import { renewalLink, shouldRenew } from './guard/renewal.js';
import type { RequestContext, Services } from './http/context.js';
import { IS_KIT_2, logRefusal, withDetails } from './http/refusals.js';
import { toApp, toAppOutsideRequest } from './http/to-app.js';
import { redeemToken, userIn, type RedeemOptions } from './sign-in/redeem.js';
import { revoke, type RevokeTarget } from './sign-out/revoke.js';
import { signOut } from './sign-out/logout.js';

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
  return toAppOutsideRequest(revoke(services, target), (error) =>
    services.reporter.error('revoke failed, and nothing awaits it', error)
  );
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
    const error = asInternalError(thrown);
    logRefusal(context, withDetails(error, { user: token && userIn(token) }) as BridgeError);
    return error;
  });
}
