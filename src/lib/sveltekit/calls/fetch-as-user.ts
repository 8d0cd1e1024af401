import type { RequestEvent } from '@sveltejs/kit';
import type { Caller } from '../../calls/credentials.js';
import { prepareCall } from '../../calls/request.js';
import { sendCall } from '../../calls/send.js';
import { BridgeError } from '../../protocol/errors.js';
import { ifHeadersUnsent } from '../../sessions/current-session.js';
import { askToSignIn } from '../guard/enforce.js';
import { issuerOf, subjectOf, type RequestContext } from '../http/context.js';
import { toKitError, withDetails } from '../http/refusals.js';
import { checkSameOrigin, header, isPageLoad, isTopLevel } from '../http/request-kind.js';

const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS'];
// Some sites end a session whose user agent changes, and Django translates its answers by the language.
const BROWSER_HEADERS = ['user-agent', 'accept-language'];
const ENDED_COOKIE = 'login-ended';
const ENDED_COOKIE_SECONDS = 10;
const MAX_SIGN_INS_IN_A_ROW = 3;

/** The issuer's response, or the redirect to sign-in. */
export type CallOutcome = { response: Response } | { redirectTo: string };

/** The login to act as, or `undefined` if nobody is signed in. */
async function callerOf(context: RequestContext): Promise<Caller | undefined> {
  // The app's callbacks can end a session too, so they are asked first.
  const opened = (await context.session.read()) && (await context.session.open());
  if (!opened) return undefined;
  const issuer = issuerOf(context.services.issuers, opened.state);
  if (issuer && opened.state?.sid) return { issuer, subject: opened.state.subject, sid: opened.state.sid };
  throw new BridgeError(
    'session_required',
    'This session stands for no login at an issuer: it is from another provider, or its token had no sid.'
  );
}

/** Whether SvelteKit made `callerEvent` for a load or a remote function, as opposed to a hook or an endpoint. */
function isForPageData(callerEvent: RequestEvent, { cookies, setHeaders }: RequestEvent): boolean {
  const isRemoteFunction = callerEvent.cookies !== cookies && callerEvent.setHeaders !== setHeaders;
  return 'depends' in callerEvent || isRemoteFunction;
}

/** The issuer does not check calls for CSRF, so an unsafe one is made only for a request from the app's own pages. */
function checkUnsafeCall(context: RequestContext, callerEvent: RequestEvent): void {
  const { event } = context;
  // A page's loads and remote queries read data, which with GraphQL takes a POST. People open pages from other
  // sites all the time, and every sign-in ends that way. SvelteKit runs no command or form for a GET.
  const isLoadOfOpenedPage = isForPageData(callerEvent, event) && isPageLoad(event) && isTopLevel(event);
  const isTypedAddress = header(event, 'sec-fetch-site') === 'none';
  if (!isLoadOfOpenedPage && !isTypedAddress) checkSameOrigin(event);
}

/** Adds the browser's own headers, unless the app has set them. */
function addBrowserHeaders(headers: Headers, event: RequestEvent): void {
  for (const name of BROWSER_HEADERS) {
    const value = event.request.headers.get(name);
    if (value !== null && !headers.has(name)) headers.set(name, value);
  }
}

/** Ends this session alone, and signs in again. If the user is still logged in at the issuer, no form is shown. */
async function afterLoginEnded(context: RequestContext, caller: Caller): Promise<CallOutcome> {
  const { cookies, session } = context;
  // Of a request's parallel calls, the first one ends the session and counts.
  const isFirst = !session.wasEnded;
  const earlier = Number(cookies.getOwn(ENDED_COOKIE)) || 0;
  const count = isFirst ? earlier + 1 : earlier;
  const ending = session.end();
  if (isFirst) ifHeadersUnsent(() => cookies.setOwn(ENDED_COOKIE, String(count), ENDED_COOKIE_SECONDS));
  const ended = await ending;
  if (isFirst && ended) context.audit('sign_out', subjectOf(ended.state));
  if (count <= MAX_SIGN_INS_IN_A_ROW) return askToSignIn(context);
  throw new BridgeError(
    'call_invalid',
    `Issuer "${caller.issuer.name}" signs the user in, but tells every call that the login has ended. Check that apiUrl is the same site as loginUrl, and that its processes share their sessions.`
  );
}

/** A call: makes one request to the issuer as the signed-in user. `event` is the one that the app passed. */
export async function callAsUser(
  context: RequestContext,
  event: RequestEvent,
  input: RequestInfo | URL,
  init?: RequestInit
): Promise<CallOutcome> {
  const { callCredentials, fetch } = context.services;
  const caller = await callerOf(context);
  if (!caller) return askToSignIn(context);

  try {
    const call = await prepareCall(caller.issuer, input, init);
    if (!SAFE_METHODS.includes(call.method)) checkUnsafeCall(context, event);
    addBrowserHeaders(call.headers, context.event);
    call.headers.set(
      'authorization',
      await callCredentials.authorization(caller, call.method, call.url.pathname)
    );
    const result = await sendCall(call, {
      fetch,
      timeoutMs: caller.issuer.apiTimeoutMs,
      bodyError: (error) => toKitError(context, error)
    });
    return 'response' in result ? result : await afterLoginEnded(context, caller);
  } catch (error) {
    throw withDetails(error, { user: { issuer: caller.issuer.name, subject: caller.subject } });
  }
}
