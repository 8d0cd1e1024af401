import type { RequestEvent } from '@sveltejs/kit';
import { BridgeError } from '../protocol/errors.js';
import { serveBackendRoute } from './backend-routes.js';
import { guardRedirect, protectionFor } from './guard/protect.js';
import type { Protection } from './guard/rules.js';
import { forbidCaching, privateByDefault, setsCookie } from './http/caching.js';
import type { RequestContext } from './http/context.js';
import { isBridgeCookie } from './http/cookies.js';
import { catchingForMalformedPath } from './http/malformed-path.js';
import { endpointRefusal, refuse } from './http/refusals.js';
import { isPageRequest } from './http/request-kind.js';
import { seeOther } from './http/responses.js';
import { withUnawaitedRedirect } from './http/to-app.js';
import { isBridgeRoute, serveBridgeRoute } from './routes.js';
import { clearSignedOutMark, markSignedOut } from './sign-out/marker.js';

export type Resolve = (event: RequestEvent) => Response | Promise<Response>;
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

/** Applies `protect`. Gives a redirect or a refusal, or `undefined` if the app may answer. */
async function applyGuard(context: RequestContext, protection: Protection): Promise<Response | undefined> {
  const { event } = context;
  try {
    const location = await guardRedirect(context, protection);
    return location ? context.cookies.addTo(seeOther(event, location)) : undefined;
  } catch (error) {
    if (!(error instanceof BridgeError)) throw error;
    return context.cookies.addTo(await refuse(context, error, !isPageRequest(event)));
  }
}

/** The answer of a bridge route, a backend route or the guard, if one of them has any. */
async function answerBeforeApp(context: RequestContext, rules: Rules): Promise<Response | undefined> {
  const { event, services } = context;
  for (const path of pathsOf(event)) {
    if (isBridgeRoute(context, path)) return withCookies(context, () => serveBridgeRoute(context, path));
    const route = services.backend.findRoute(path, event.request, event.route.id);
    const serve = route?.serve;
    if (serve) return withCookies(context, () => serveBackendRoute(context, { ...route, serve }));
    // A backend route that the app serves itself must stay reachable without a session.
    if (route) return undefined;
  }
  clearSignedOutMark(context);
  return applyGuard(context, protectionFor(context, rules));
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
    return cookies.addTo(response);
  }
  const refusal = endpointRefusal(context, response.status);
  if (refusal) return context.cookies.addTo(refusal);
  // A guard in the app's code throws a redirect, which SvelteKit sends with no cache header.
  const isGuardRedirect = response.status === 303 && session.wasRead;
  return session.wasShown || isGuardRedirect ? privateByDefault(response) : response;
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

async function respond(context: RequestContext, rules: Rules, resolve: Resolve): Promise<Response> {
  const ownAnswer = await answerBeforeApp(context, rules);
  if (ownAnswer) return withUpdatedCookies(context, ownAnswer);
  const { event } = context;
  const postedWithSession = event.request.method === 'POST' && context.session.hasCookie;
  const response = withUnawaitedRedirect(context, await resolve(event));
  return withUpdatedCookies(context, finishAppResponse(context, response, postedWithSession));
}

/** The `handle` hook: the bridge's routes, then the session backend's, then the guard, then the app. */
export async function handleRequest(
  context: RequestContext,
  event: RequestEvent,
  rules: Rules,
  resolve: Resolve
): Promise<Response> {
  const { backend } = context.services;
  context.enterHook(event);
  const response = await catchingForMalformedPath(context, () => respond(context, rules, resolve));
  const isOurs = (name: string): boolean => isBridgeCookie(name) || backend.isSessionCookie(name);
  return setsCookie(response, isOurs) ? forbidCaching(response) : response;
}
