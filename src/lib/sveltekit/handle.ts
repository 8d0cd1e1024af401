// Every request of the app passes here. On Node 20 and 22 a promise costs over a microsecond under SvelteKit, so a
// step that has nothing to do makes none.
import type { RequestEvent } from '@sveltejs/kit';
import { BridgeError } from '../protocol/errors.js';
import { serveBackendRoute } from './backend-routes.js';
import { finishCalls } from './calls/finish.js';
import { guardRedirect, protectionFor } from './guard/protect.js';
import type { Protection } from './guard/rules.js';
import { forbidCaching, privateByDefault, setsCookie } from './http/caching.js';
import type { RequestContext } from './http/context.js';
import { isBridgeCookie } from './http/cookies.js';
import { catchingForMalformedPath } from './http/malformed-path.js';
import { noteOutcome, outcomeOf } from './http/outcome.js';
import { endpointRefusal, refuse } from './http/refusals.js';
import { isPageRequest } from './http/request-kind.js';
import { seeOther } from './http/responses.js';
import { withUnawaitedRedirect } from './http/to-app.js';
import { rememberSignOut } from './page/page-session.js';
import { markRefusal, mayBeRefusal } from './page/refused.js';
import {
  needsSessionHeader,
  passShownToParent,
  resolveTagged,
  wasShown,
  withSessionHeader,
  type Resolve
} from './page/tag-response.js';
import { checkWriter, takeTaggedWrite, type TaggedWrite } from './page/writes.js';
import { isBridgeRoute, serveBridgeRoute } from './routes.js';
import { clearSignedOutMark, markSignedOut } from './sign-out/marker.js';

export type { Resolve };
type Rules = (event: RequestEvent) => Protection;

/** The paths that a request may be for. A hook such as Paraglide's takes the locale out of the request's URL only. */
function pathsOf({ url, request, isDataRequest, isRemoteRequest }: RequestEvent): string[] {
  // The URL of a remote function call is whatever the client says.
  if (isRemoteRequest) return [];
  if (request.url.startsWith(url.pathname, url.origin.length)) return [url.pathname];
  const { pathname } = new URL(request.url);
  return [url.pathname, isDataRequest ? pathname.replace(/\/__data\.json$/, '') : pathname];
}

/** SvelteKit adds no cookies to a response that a hook makes itself. */
async function withCookies({ cookies }: RequestContext, serve: () => Promise<Response>): Promise<Response> {
  cookies.bypassSvelteKit();
  return cookies.addTo(await serve());
}

type OwnAnswer = Promise<Response | undefined> | undefined;

function answerOfBackendOrGuard(context: RequestContext, rules: Rules, paths: string[]): OwnAnswer {
  const { event, services } = context;
  for (const path of paths) {
    const route = services.backend.findRoute(path, event.request, event.route.id);
    const serve = route?.serve;
    if (serve) return withCookies(context, () => serveBackendRoute(context, { ...route, serve }));
    // A backend route that the app serves itself must stay reachable without a session.
    if (route) return undefined;
  }
  // Another tab asks with HEAD whether its page is public, and must not use the mark up.
  if (event.request.method !== 'HEAD') clearSignedOutMark(context);
  return guardRedirect(context, protectionFor(context, rules))?.then((location) =>
    location ? context.cookies.addTo(seeOther(event, location)) : undefined
  );
}

/** The answer of a bridge route, a backend route or a guard, if one of them has any. Throws a refusal. */
function answerBeforeApp(context: RequestContext, rules: Rules, write: TaggedWrite | undefined): OwnAnswer {
  const paths = pathsOf(context.event);
  const bridgePath = paths.find((path) => isBridgeRoute(context, path));
  if (bridgePath) return withCookies(context, () => serveBridgeRoute(context, bridgePath));
  const goOn = (): OwnAnswer => answerOfBackendOrGuard(context, rules, paths);
  return write ? checkWriter(context, write).then(goOn) : goOn();
}

async function answerRefusal(context: RequestContext, error: unknown): Promise<Response> {
  if (!(error instanceof BridgeError)) throw error;
  return context.cookies.addTo(await refuse(context, error, !isPageRequest(context.event)));
}

/** Gives the app's response what it needs after a sign-out, a refusal or a session read. */
function finishAppResponse(
  context: RequestContext,
  response: Response,
  postedWithSession: boolean
): Response {
  const { session } = context;
  // @auth/sveltekit's sign-out action shows only as a session cookie that is gone afterwards.
  if (postedWithSession && !session.hasCookie && !session.wasEnded) {
    const { cookies } = context;
    cookies.bypassSvelteKit();
    markSignedOut(cookies);
    // A read that finds the session over takes the cookie away too.
    if (!session.wasRead) noteOutcome(context, 'signed_out');
    return cookies.addTo(response);
  }
  const refusal = endpointRefusal(context, response.status);
  if (refusal) return context.cookies.addTo(refusal);
  // A guard in the app's code throws a redirect, which SvelteKit sends with no cache header.
  const isGuardRedirect = response.status === 303 && session.wasRead;
  return wasShown(context) || isGuardRedirect ? privateByDefault(response) : response;
}

/** Adds the session's cookies if a read found them out of date, unless the response sets them already. */
function withUpdatedCookies(context: RequestContext, response: Response): Response {
  const updateCookies = context.session.pendingCookieUpdate;
  if (!updateCookies) return response;
  const { cookies, services } = context;
  if (setsCookie(response, (name) => services.backend.isSessionCookie(name))) return response;
  cookies.bypassSvelteKit();
  updateCookies();
  // A copy, since a later hook may give the same response to other users.
  return cookies.addTo(new Response(response.body, response));
}

function withSignOutRemembered(context: RequestContext, response: Response): Response {
  if (outcomeOf(context) !== 'signed_out') return response;
  context.cookies.bypassSvelteKit();
  rememberSignOut(context);
  return context.cookies.addTo(new Response(response.body, response));
}

async function respond(context: RequestContext, rules: Rules, resolve: Resolve): Promise<Response> {
  const write = takeTaggedWrite(context.event);
  let response: Response | undefined;
  try {
    const ownAnswer = answerBeforeApp(context, rules, write);
    if (ownAnswer) response = await ownAnswer;
  } catch (error) {
    response = await answerRefusal(context, error);
  }
  const appRuns = !response;
  if (!response) {
    const postedWithSession = context.request.method === 'POST' && context.session.hasCookie;
    const answer = withUnawaitedRedirect(context, await resolveTagged(context, resolve));
    response = finishAppResponse(context, answer, postedWithSession);
  }
  if (mayBeRefusal(context, response)) response = await markRefusal(context, response, write, appRuns);
  response = withSignOutRemembered(context, withUpdatedCookies(context, response));
  const finishing = finishCalls(context, response);
  if (finishing) response = await finishing;
  if (context.parent) passShownToParent(context, context.parent);
  return needsSessionHeader(context, response) ? await withSessionHeader(context, response) : response;
}

/** The `handle` hook: the bridge's routes, then the session backend's, then the guard, then the app. */
export function handleRequest(
  context: RequestContext,
  event: RequestEvent,
  rules: Rules,
  resolve: Resolve
): Promise<Response> {
  const { backend } = context.services;
  context.enterHook(event);
  const isOurs = (name: string): boolean => isBridgeCookie(name) || backend.isSessionCookie(name);
  return catchingForMalformedPath(context, () => respond(context, rules, resolve)).then((response) =>
    setsCookie(response, isOurs) ? forbidCaching(response) : response
  );
}
