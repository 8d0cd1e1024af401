import { readBytes } from '../platform/body.js';
import { BridgeError, quote } from '../protocol/errors.js';
import type { Issuer } from '../protocol/issuer.js';

const MAX_BODY_BYTES = 100 * 1024 * 1024;

// What a request that is passed on from the browser must not take along: its cookies, and its own connection.
const DROPPED_HEADERS = [
  'cookie',
  'host',
  'connection',
  'keep-alive',
  'upgrade',
  'expect',
  'te',
  'trailer',
  'transfer-encoding',
  'content-length',
  'accept-encoding',
  'proxy-authorization'
];

/** A call that is ready to be signed. */
export interface Call {
  url: URL;
  method: string;
  headers: Headers;
  body?: Uint8Array<ArrayBuffer>;
  /** The caller's own. */
  signal?: AbortSignal | null;
}

/** Where a call goes. Whatever `target` is, the result is on the origin of `apiUrl`. */
export function resolveCallUrl(target: string, { name, apiUrl, loginUrl }: Issuer): URL {
  if (apiUrl === undefined) {
    throw new BridgeError('config_invalid', `fetchAsUser needs SSO_API_URL or issuers.${name}.apiUrl.`);
  }
  const url = new URL(apiUrl);
  const prefix = url.pathname.replace(/\/$/, '');
  const asked = URL.parse(target, url.origin);
  // The issuer's answers link to its public address, as in a "next page" link, even if calls use an internal one.
  const origins = [url.origin, loginUrl && new URL(loginUrl).origin];
  if (
    !asked ||
    !/^https?:$/.test(asked.protocol) ||
    !origins.includes(asked.origin) ||
    asked.username ||
    asked.password
  ) {
    throw new BridgeError(
      'call_url_invalid',
      `fetchAsUser calls only ${url.origin}, not ${quote(asked?.origin ?? 'an invalid URL')}. Give it a path, or use fetch.`
    );
  }
  url.pathname = `${asked.pathname}/`.startsWith(`${prefix}/`) ? asked.pathname : prefix + asked.pathname;
  url.search = asked.search;
  url.hash = '';
  return url;
}

/** Reads the arguments of `fetch`. */
export async function prepareCall(
  issuer: Issuer,
  input: RequestInfo | URL,
  init?: RequestInit
): Promise<Call> {
  const isRequest = input instanceof Request;
  const url = resolveCallUrl(isRequest ? input.url : String(input), issuer);
  const request = new Request(isRequest ? input : url, init && ({ duplex: 'half', ...init } as RequestInit));
  // A body of unknown length is sent in chunks, and Django under WSGI reads such a body as empty.
  const body = request.body ? await readBytes(request, MAX_BODY_BYTES) : undefined;
  if (request.body && !body) {
    throw new BridgeError('request_too_large', `The body of a call is over ${MAX_BODY_BYTES} bytes.`);
  }
  const headers = new Headers(request.headers);
  for (const name of DROPPED_HEADERS) headers.delete(name);
  // The original's, since a copy stops following it once the copied request has been garbage-collected.
  const signal = init?.signal === undefined && isRequest ? input.signal : init?.signal;
  return { url, method: request.method.toUpperCase(), headers, body, signal };
}
