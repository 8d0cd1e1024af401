// What the hook does about a request's calls, once the app has answered.
import { discard } from '../../calls/answer.js';
import type { RequestContext } from '../http/context.js';
import { isEnhancedForm } from '../http/request-kind.js';
import { expectsJsonRedirect, seeOther } from '../http/responses.js';
import { mayRetrySilentSignIn, retrySilentSignIn } from '../sign-in/silent.js';
import { closeMessages, settleMessages, type Pending } from './messages.js';
import { effectsSoFar, withCacheHeaders, type Effects } from './effects.js';
import { noteDestination } from './preloads.js';

/** Where the response sends the browser, if anywhere. SvelteKit's client is told in JSON. */
async function redirectIn({ event }: RequestContext, response: Response): Promise<string | undefined> {
  const { status, headers } = response;
  if (status >= 300 && status < 400) return headers.get('location') ?? undefined;
  if (!expectsJsonRedirect(event) || headers.get('content-type') !== 'application/json') return undefined;
  const body = (await response
    .clone()
    .json()
    .catch(() => null)) as { type?: unknown; location?: unknown } | null;
  return body?.type === 'redirect' ? String(body.location) : undefined;
}

/** The issuer says that the visitor of a silent page has logged in, so the page gives way to a sign-in. */
function signInInstead(context: RequestContext, page: Response): Response {
  const link = retrySilentSignIn(context);
  if (!link) return page;
  discard(page);
  const response = seeOther(context.event, link);
  for (const line of page.headers.getSetCookie()) response.headers.append('set-cookie', line);
  return response;
}

async function finish(
  context: RequestContext,
  original: Response,
  effects: Effects,
  looking: Promise<Pending | undefined> | undefined
): Promise<Response> {
  const { cookies, event } = context;
  const signsIn =
    effects.isLoggedIn &&
    original.status === 200 &&
    !context.session.hasCookie &&
    mayRetrySilentSignIn(context);
  const wroteForForm = effects.wrote && isEnhancedForm(event);
  const pending = await looking;
  if (!signsIn && !wroteForForm && !pending) return withCacheHeaders(original, effects);

  cookies.bypassSvelteKit();
  // A copy, since the app's own may have headers that cannot be changed.
  const response = signsIn ? signInInstead(context, original) : new Response(original.body, original);
  const location = await redirectIn(context, response);
  if (location === undefined) {
    if (pending) await settleMessages(context, pending);
  } else if (wroteForForm) noteDestination(context, location);
  return withCacheHeaders(cookies.addTo(response), effects);
}

/** Sets the cache headers that the request's calls need, and removes the messages that it shows, if it made any. */
export function finishCalls(context: RequestContext, response: Response): Promise<Response> | undefined {
  const looking = closeMessages(context);
  const effects = effectsSoFar(context);
  return effects && finish(context, response, effects, looking);
}
