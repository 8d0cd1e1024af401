import { discard } from '../../calls/answer.js';
import type { Caller } from '../../calls/credentials.js';
import { isSafe, type Call } from '../../calls/request.js';
import { sendCall, type CallResult } from '../../calls/send.js';
import { addedByRedirect, redirectTarget, resolveCallUrl } from '../../calls/urls.js';
import { BridgeError, quote } from '../../protocol/errors.js';
import type { Issuer } from '../../protocol/issuer.js';
import type { RequestContext } from '../http/context.js';
import { errorForApp } from '../http/to-app.js';
import { addressOf, applyBrowserHeaders, BROWSER_HEADERS } from './browser-headers.js';
import { jarOf } from './cookie-jar.js';
import { effectsOf } from './effects.js';

// One for the language, and one for the slash.
const MAX_REDIRECTS = 2;

interface CallOptions {
  /** The call is of a kind that an issuer of an earlier version cannot serve. A visitor's always is. */
  needsCurrentIssuer?: boolean;
  followsNoRedirect?: boolean;
  /** What a failure of the answer's body throws. By default, an error for the app's code. */
  bodyError?: (error: BridgeError) => unknown;
}

/** Where each issuer keeps messages, as its last answer said: `cookie` or `session`. */
export const messageStorages = new WeakMap<Issuer, string>();

function learnFrom(headers: Headers, context: RequestContext, issuer: Issuer): void {
  const effects = effectsOf(context);
  if (jarOf(context).keep(issuer, headers)) effects.setsCookie = true;
  if (headers.get('sso-visitor') === 'logged-in') effects.isLoggedIn = true;
  const vary = headers.get('vary')?.toLowerCase() ?? '';
  for (const name of BROWSER_HEADERS) if (vary.includes(name)) effects.vary.add(name);
  const storage = headers.get('sso-messages');
  if (storage) messageStorages.set(issuer, storage);
}

async function signAndSend(
  context: RequestContext,
  caller: Caller,
  call: Call,
  { needsCurrentIssuer = false, bodyError = (error) => errorForApp(context, error) }: CallOptions
): Promise<CallResult> {
  const { callCredentials, fetch } = context.services;
  const { issuer } = caller;
  const { headers, method, url } = call;
  const isUser = caller.subject !== undefined;
  const cookie = jarOf(context).header(issuer, isUser);
  if (cookie) {
    headers.set('cookie', cookie);
    effectsOf(context).isPersonal = true;
  } else headers.delete('cookie');
  const fromBrowser = { ...caller, address: addressOf(context) };
  headers.set('authorization', await callCredentials.authorization(fromBrowser, method, url.pathname));
  return sendCall(call, {
    fetch: issuer.fetch ?? fetch,
    timeoutMs: issuer.apiTimeoutMs,
    needsCurrentIssuer: needsCurrentIssuer || !isUser,
    onHeaders: (answered) => learnFrom(answered, context, issuer),
    bodyError
  });
}

/** Where to ask again, if Django's redirect only completes the URL. A write is never sent twice. */
function completedUrl(response: Response, { method, url }: Call, issuer: Issuer): URL | undefined {
  const target = redirectTarget(response, url, issuer);
  const added = target && addedByRedirect(url, target, issuer);
  if (!target || !added) return undefined;
  if (method === 'GET' || method === 'HEAD') return resolveCallUrl(target.href, issuer);
  // A view that has done its work redirects with 302 or 303.
  if (added !== 'slash' || response.status !== 301) return undefined;
  discard(response);
  throw new BridgeError(
    'call_url_invalid',
    `${method} ${quote(url.pathname)} lacks its trailing slash, so no view ran. Call ${quote(target.pathname)}.`
  );
}

/** A call: one request to the issuer, with the browser's address, headers and cookies. */
export async function makeCall(
  context: RequestContext,
  caller: Caller,
  call: Call,
  options: CallOptions = {}
): Promise<CallResult> {
  applyBrowserHeaders(call.headers, context);
  if (!isSafe(call.method)) effectsOf(context).wrote = true;
  try {
    let current = call;
    for (let left = options.followsNoRedirect ? 0 : MAX_REDIRECTS; ; left--) {
      const result = await signAndSend(context, caller, current, options);
      if (!left || !('response' in result)) return result;
      const url = completedUrl(result.response, current, caller.issuer);
      if (!url) return result;
      discard(result.response);
      current = { ...call, url };
    }
  } finally {
    call.body?.release?.();
  }
}
