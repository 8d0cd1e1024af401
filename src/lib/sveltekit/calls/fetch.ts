// `sso.fetchAsUser` and `sso.fetchAsVisitor`.
import { redirect, type RequestEvent } from '@sveltejs/kit';
import type { Caller } from '../../calls/credentials.js';
import { isSafe, methodOf, prepareCall } from '../../calls/request.js';
import { BridgeError } from '../../protocol/errors.js';
import { askToSignIn } from '../guard/enforce.js';
import { browserRequestOf, checkBrowserOrigin } from '../http/browser-request.js';
import type { RequestContext } from '../http/context.js';
import { outcomeOf } from '../http/outcome.js';
import { withDetails } from '../http/refusals.js';
import { header, isPageLoad, isTopLevel } from '../http/request-kind.js';
import { toApp } from '../http/to-app.js';
import { makeCall } from './call.js';
import { dependOnVisitor, endSession, signInAgain, userOf, userOrVisitor } from './callers.js';

/** Whether SvelteKit made `callerEvent` for a load or a remote function, as opposed to a hook or an endpoint. */
function isForPageData(callerEvent: RequestEvent, { cookies, setHeaders }: RequestEvent): boolean {
  const isRemoteFunction = callerEvent.cookies !== cookies && callerEvent.setHeaders !== setHeaders;
  return 'depends' in callerEvent || isRemoteFunction;
}

/** The issuer does not check calls for CSRF, so an unsafe one is made only for a request from the app's own pages. */
function checkOriginOfCall(context: RequestContext, callerEvent: RequestEvent): void {
  const { event } = context;
  const browser = browserRequestOf(event);
  // A page's loads and remote queries read data, which with GraphQL takes a POST. People open pages from other
  // sites all the time, and every sign-in ends that way. SvelteKit runs no command or form for a GET.
  // It does not say whether a load made a sub-request.
  const isForPage = event.isSubRequest || isForPageData(callerEvent, event);
  const isLoadOfOpenedPage = browser && isForPage && isPageLoad(browser) && isTopLevel(browser);
  const isTypedAddress = browser && header(browser, 'sec-fetch-site') === 'none';
  if (!isLoadOfOpenedPage && !isTypedAddress) checkBrowserOrigin(context);
}

/** A write that came with a session was meant for that user's account, so it is not made as a visitor. */
async function checkSessionOfWrite(context: RequestContext, callerEvent: RequestEvent): Promise<void> {
  const { event, session } = context;
  const isWrite = !isSafe((browserRequestOf(event) ?? event).request.method) && !('depends' in callerEvent);
  // The app may have signed the user out itself.
  if (!isWrite || !session.wasShown || outcomeOf(context) === 'signed_out') return;
  if ((await userOf(context)) === 'no-session') redirect(303, askToSignIn(context).redirectTo);
}

/** Throws unless this request may make a call with an unsafe method. */
export async function checkUnsafeCall(context: RequestContext, callerEvent: RequestEvent): Promise<void> {
  checkOriginOfCall(context, callerEvent);
  await checkSessionOfWrite(context, callerEvent);
}

interface Wanted {
  input: RequestInfo | URL;
  init?: RequestInit;
  /** A read whose login has ended is made again as a visitor. */
  mayBeVisitor: boolean;
  /** Asks for no compression, which `fetch` would undo, and which hides a download's length. */
  uncompressed?: boolean;
}

/** Makes a call as `caller`, and deals with a login that has ended. */
export async function callAs(context: RequestContext, caller: Caller, wanted: Wanted): Promise<Response> {
  const { input, init, mayBeVisitor, uncompressed } = wanted;
  const { issuer, subject } = caller;
  const call = await prepareCall(issuer, input, init);
  if (uncompressed) call.headers.set('accept-encoding', 'identity');
  const options = { followsNoRedirect: init?.redirect === 'manual' };
  const result = await makeCall(context, caller, call, options);
  if ('response' in result) return result.response;
  if (subject === undefined)
    throw new BridgeError('call_invalid', "The issuer answered a visitor's call with login_ended.");
  // A write was meant for the user's account.
  if (!mayBeVisitor || !isSafe(call.method) || call.body)
    redirect(303, (await signInAgain(context, caller)).redirectTo);
  await endSession(context);
  return callAs(context, { issuer }, wanted);
}

/** Names the caller in the audit log, if `work` is refused. */
export async function onBehalfOf<T>({ issuer, subject }: Caller, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw withDetails(error, { user: { issuer: issuer.name, subject } });
  }
}

async function requireUser(context: RequestContext): Promise<Caller> {
  const user = await userOf(context);
  if (user === 'no-session') redirect(303, askToSignIn(context).redirectTo);
  if (user !== 'no-login') return user;
  throw new BridgeError(
    'session_required',
    'This session stands for no login at an issuer: it is from another provider, or its token had no sid.'
  );
}

/** `event` is the one that the app passed. */
function fetchFor(context: RequestContext, event: RequestEvent, mayBeVisitor: boolean): typeof fetch {
  async function call(input: RequestInfo | URL, init?: RequestInit): Promise<Response> {
    const caller = await (mayBeVisitor ? userOrVisitor(context) : requireUser(context));
    return onBehalfOf(caller, async () => {
      if (!isSafe(methodOf(input, init))) await checkUnsafeCall(context, event);
      return callAs(context, caller, { input, init, mayBeVisitor });
    });
  }
  return (input, init) => toApp(context, call(input, init));
}

export function fetchAsUser(context: RequestContext, event: RequestEvent): typeof fetch {
  return fetchFor(context, event, false);
}

export function fetchAsVisitor(context: RequestContext, event: RequestEvent): typeof fetch {
  dependOnVisitor(context);
  return fetchFor(context, event, true);
}
