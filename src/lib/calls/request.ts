import type { Issuer } from '../protocol/issuer.js';
import { uploadOf, type Upload } from './upload.js';
import { resolveCallUrl } from './urls.js';

export { resolveCallUrl };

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
  body?: Upload;
  /** The caller's own. */
  signal?: AbortSignal | null;
}

export function isSafe(method: string): boolean {
  return ['GET', 'HEAD', 'OPTIONS'].includes(method);
}

/** The method that `fetch` would use for these arguments. */
export function methodOf(input: RequestInfo | URL, init?: RequestInit): string {
  return (init?.method ?? (input instanceof Request ? input.method : 'GET')).toUpperCase();
}

/** Reads the arguments of `fetch`. The caller must release the call's body. */
export async function prepareCall(
  issuer: Issuer,
  input: RequestInfo | URL,
  init?: RequestInit
): Promise<Call> {
  const isRequest = input instanceof Request;
  const url = resolveCallUrl(isRequest ? input.url : String(input), issuer);
  const request = new Request(isRequest ? input : url, init && ({ duplex: 'half', ...init } as RequestInit));
  const headers = new Headers(request.headers);
  for (const name of DROPPED_HEADERS) headers.delete(name);
  // The original's, since a copy stops following it once the copied request has been garbage-collected.
  const signal = init?.signal === undefined && isRequest ? input.signal : init?.signal;
  const body = request.body ? await uploadOf(request, init?.body) : undefined;
  return { url, method: methodOf(input, init), headers, body, signal };
}
