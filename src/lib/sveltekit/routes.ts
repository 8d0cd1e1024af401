import { asInternalError, BridgeError } from '../protocol/errors.js';
import { healthRoute } from './health.js';
import type { RequestContext } from './http/context.js';
import { savedNextLink, takeNext } from './http/next.js';
import { DONE_SCRIPT, RELAY_SCRIPT } from './http/pages.js';
import { refuse } from './http/refusals.js';
import { isPrefetch, isUnder, wantsJson } from './http/request-kind.js';
import { json, seeOther, text } from './http/responses.js';
import { doneRoute, statusRoute, windowRoute } from './page/routes.js';
import { finishSignIn } from './sign-in/callback.js';
import { startSignIn } from './sign-in/start.js';
import { eventsRoute } from './sign-out/events.js';
import { issuerLogoutRoute, logoutRoute, signedOutRoute } from './sign-out/logout.js';
import { resumeSignOuts } from './sign-out/unfinished.js';

interface Route {
  methods: string[];
  serve(context: RequestContext): Response | Promise<Response>;
  /** Even a `GET` changes something, so it must be the user's own. */
  noPrefetch?: true;
  /** Only programs call it. */
  json?: true;
}

/** `GET /api/sso/jwks.json`: the keys with which the issuer verifies this app's calls. */
async function jwksRoute({ services }: RequestContext): Promise<Response> {
  return json(200, { keys: await services.callCredentials.publicKeys() });
}

/** `GET /api/sso/continue`: goes on to a `next` that was too long to pass through the issuer. */
function continueRoute(context: RequestContext): Response {
  return seeOther(context.event, takeNext(context, savedNextLink(context)));
}

/** The bridge's routes, by their paths below `/api/sso`. */
const ROUTES = new Map<string, Route>([
  ['', { methods: ['GET', 'POST'], serve: finishSignIn, noPrefetch: true }],
  ['/login', { methods: ['GET'], serve: startSignIn, noPrefetch: true }],
  ['/continue', { methods: ['GET'], serve: continueRoute, noPrefetch: true }],
  ['/logout', { methods: ['GET', 'POST'], serve: logoutRoute }],
  ['/logout/issuer', { methods: ['GET'], serve: issuerLogoutRoute, noPrefetch: true }],
  ['/signed-out', { methods: ['GET'], serve: signedOutRoute }],
  ['/status', { methods: ['GET'], serve: statusRoute, json: true }],
  ['/window', { methods: ['GET'], serve: windowRoute, noPrefetch: true }],
  ['/done', { methods: ['GET'], serve: doneRoute }],
  ['/done.js', { methods: ['GET'], serve: () => text(200, DONE_SCRIPT, 'text/javascript') }],
  ['/events', { methods: ['POST'], serve: eventsRoute, json: true }],
  ['/jwks.json', { methods: ['GET', 'HEAD'], serve: jwksRoute, json: true }],
  ['/health', { methods: ['GET', 'HEAD'], serve: healthRoute, json: true }],
  ['/relay.js', { methods: ['GET'], serve: () => text(200, RELAY_SCRIPT, 'text/javascript') }]
]);

function routeAt(pathname: string, bridgePath: string): Route | undefined {
  return isUnder(pathname, bridgePath)
    ? ROUTES.get(pathname.slice(bridgePath.length).replace(/\/$/, ''))
    : undefined;
}

/** Whether the bridge answers this path. The app may have routes of its own below `/api/sso`. */
export function isBridgeRoute({ services, event }: RequestContext, pathname: string): boolean {
  const { bridgePath } = services.paths;
  if (!isUnder(pathname, bridgePath)) return false;
  const isAppRoute = event.route.id?.includes('/api/sso/') && !event.route.id.includes('/api/sso/[');
  return !isAppRoute || routeAt(pathname, bridgePath) !== undefined;
}

function checkRequest({ event }: RequestContext, route: Route | undefined): asserts route is Route {
  const { request, isDataRequest } = event;
  if (!route) {
    throw new BridgeError(
      'route_unknown',
      'The bridge has no such route. Under paths.base, set the basePath option.'
    );
  }
  if (!route.methods.includes(request.method)) {
    throw new BridgeError(
      'method_not_allowed',
      `This route takes ${route.methods.join(' and ')}, not ${request.method}.`
    );
  }
  // SvelteKit's router asks for a link's data when it is hovered, if a catch-all route matches it.
  if (route.noPrefetch && (isPrefetch(event) || (isDataRequest && route.serve === finishSignIn))) {
    throw new BridgeError(
      'prefetch_refused',
      'A sign-in URL was fetched ahead of the user. Nothing was spent.'
    );
  }
}

/** Answers any request under `/api/sso`. */
export async function serveBridgeRoute(context: RequestContext, pathname: string): Promise<Response> {
  resumeSignOuts(context.services, context.event);
  const route = routeAt(pathname, context.services.paths.bridgePath);
  try {
    checkRequest(context, route);
    return await route.serve(context);
  } catch (thrown) {
    const error = asInternalError(thrown);
    const response = await refuse(context, error, route?.json ?? wantsJson(context.event));
    if (route && error.status === 405) response.headers.set('allow', route.methods.join(', '));
    return response;
  }
}
