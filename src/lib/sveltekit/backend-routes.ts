import { BridgeError } from '../protocol/errors.js';
import type { BackendRoute, RouteRequest } from '../sessions/backend.js';
import { readBody } from './http/body.js';
import { checkBrowserOrigin } from './http/browser-request.js';
import type { RequestContext } from './http/context.js';
import { loginLink } from './http/links.js';
import { checkedNext } from './http/next.js';
import { refuse } from './http/refusals.js';
import { isPageRequest } from './http/request-kind.js';
import { expectsJsonRedirect, seeOther } from './http/responses.js';
import { endSession } from './sign-out/logout.js';
import { markSignedOut } from './sign-out/marker.js';

function routeRequest(context: RequestContext): RouteRequest {
  const { cookies, request, url, session } = context;
  return {
    cookies,
    request,
    url,
    checkSameOrigin: () => checkBrowserOrigin(context),
    readBody: (maxBytes) => readBody(request, maxBytes),
    openSession: () => session.open(),
    viewSession: () => session.read(),
    startSignIn(next) {
      const link = loginLink(context, { next: checkedNext(context, next) });
      return link ? seeOther(context.event, link) : undefined;
    },
    async signOut() {
      await endSession(context);
      markSignedOut(cookies);
    }
  };
}

/** A backend knows nothing of `use:enhance`, which takes a redirect only as JSON. */
function forKitClient({ event }: RequestContext, response: Response): Response {
  const location = response.headers.get('location');
  if (location === null || !expectsJsonRedirect(event)) return response;
  const redirect = seeOther(event, location);
  for (const line of response.headers.getSetCookie()) redirect.headers.append('set-cookie', line);
  return redirect;
}

/** Answers one of the session backend's own routes, such as Auth.js's `/auth/session`. */
export async function serveBackendRoute(
  context: RequestContext,
  route: Required<BackendRoute>
): Promise<Response> {
  try {
    const response = forKitClient(context, await route.serve(routeRequest(context)));
    if (!response.headers.has('cache-control')) response.headers.set('cache-control', 'no-store');
    return response;
  } catch (error) {
    if (!(error instanceof BridgeError)) throw error;
    return refuse(context, error, route.answersJson || !isPageRequest(context.event));
  }
}
