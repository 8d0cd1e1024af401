import type { Fetch } from '../config/issuers.js';
import { BridgeError, quote } from '../protocol/errors.js';
import { discard, forApp } from './answer.js';
import { Patience } from './patience.js';
import { isSafe, type Call } from './request.js';
import { streamedBody } from './upload.js';

/** The first version of the protocol with visitors, cookies and messages. */
export const CURRENT_VERSION = 3;
// A server may close an idle connection just as a request sets out on it. Its neighbour in the pool may be as old.
const CLOSED_CONNECTION = ['UND_ERR_SOCKET', 'ECONNRESET', 'EPIPE'];
const MAX_READ_RETRIES = 2;

/** The issuer's answer, or its word that the login which the call acted as has ended. */
export type CallResult = { response: Response } | { loginEnded: true };

interface Transport {
  fetch: Fetch;
  timeoutMs: number;
  /** The call is of a kind that an issuer of an earlier version cannot serve. */
  needsCurrentIssuer: boolean;
  /** Gets the headers of any answer from a current issuer, a refusal too. */
  onHeaders(headers: Headers): void;
  /** Turns a failure while the body is being read into the error that the reader gets. */
  bodyError(error: BridgeError): unknown;
}

function nameOf({ method, url }: Call): string {
  return `${method} ${quote(url.pathname)}`;
}

function refusal(code: string, call: Call, status: number): BridgeError {
  if (code === 'path_denied') {
    return new BridgeError(
      'path_denied',
      `The issuer refused ${nameOf(call)}. Add the path to this app's API_PATHS. If it is there, its view logs a user in, which no call may.`
    );
  }
  if (status >= 500) {
    return new BridgeError(
      'issuer_unavailable',
      `The issuer could not check ${nameOf(call)}. See that it can fetch this app's keys, with sso-bridge doctor.`
    );
  }
  return new BridgeError(
    'call_invalid',
    `The issuer did not accept the signature of ${nameOf(call)}. Its log has the cause; also run sso-bridge doctor.`
  );
}

function outdated(call: Call): BridgeError {
  return new BridgeError(
    'issuer_outdated',
    `Visitors' calls and messages need sveltekit_sso 0.3.0 or later, but ${nameOf(call)} was answered with no SSO-Version header. Please upgrade the Django package. If it is new, check that CallMiddleware is in MIDDLEWARE, and that no proxy drops that header or Authorization.`
  );
}

function wasConnectionClosed(error: unknown): boolean {
  return CLOSED_CONNECTION.includes(String((error as { cause?: { code?: unknown } } | null)?.cause?.code));
}

/** Gets as far as the answer's headers. A read is repeated if its connection closes, and a write never is. */
async function request(call: Call, fetch: Fetch, patience: Patience): Promise<Response> {
  const { url, method, body } = call;
  const headers = [...call.headers];
  const init: RequestInit = { method, headers, redirect: 'manual', signal: patience.signal };
  let isWaiting = true;
  let sourceError: unknown;

  if (typeof body?.content === 'function') {
    const read = body.content;
    headers.push(['content-length', String(body.length)]);
    // The time that the browser takes over an upload is not the issuer's.
    const readPart: typeof read = async () => {
      if (isWaiting) patience.stop();
      try {
        return await read();
      } catch (error) {
        throw (sourceError = error);
      } finally {
        if (isWaiting) patience.start();
      }
    };
    Object.assign(init, streamedBody(body.length, readPart));
  } else init.body = body?.content;

  patience.start();
  try {
    for (let retries = isSafe(method) && !body ? MAX_READ_RETRIES : 0; ; retries--) {
      try {
        return await fetch(url.href, init);
      } catch (error) {
        if (!retries || !wasConnectionClosed(error)) throw sourceError ?? patience.explain(error);
      }
    }
  } finally {
    isWaiting = false;
    patience.stop();
  }
}

/** Sends a signed call. It follows no redirect, and throws `issuer_unavailable` if there is no answer in time. */
export async function sendCall(call: Call, transport: Transport): Promise<CallResult> {
  const patience = new Patience(call, transport.timeoutMs);
  const answer = await request(call, transport.fetch, patience);
  const { status, headers } = answer;
  const isCurrent = Number(headers.get('sso-version')) >= CURRENT_VERSION;
  if (isCurrent) transport.onHeaders(headers);

  const code = status >= 400 ? headers.get('sso-error') : null;
  // A success with no version came from a view that took the request for a browser's, and believed its cookies.
  // A redirect or an error with none may be a proxy's.
  const isOutdated = transport.needsCurrentIssuer && !isCurrent && (code !== null || answer.ok);
  if (code === null && !isOutdated)
    return { response: forApp(answer, call.url, patience, transport.bodyError) };

  discard(answer);
  if (isOutdated) throw outdated(call);
  if (code === 'login_ended') return { loginEnded: true };
  throw refusal(String(code), call, status);
}
