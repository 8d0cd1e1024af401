import type { RequestEvent } from '@sveltejs/kit';
import { readText } from '../../platform/body.js';
import { withDeadline } from '../../platform/deadline.js';
import { BridgeError, quote } from '../../protocol/errors.js';
import { MAX_TOKEN_BYTES, tokenTooLarge } from '../../protocol/token.js';

const BODY_TIMEOUT_MS = 10_000;
// A token, and a `next` with every character escaped.
const MAX_FORM_BYTES = MAX_TOKEN_BYTES + 8192;

export function mediaType(request: Request): string {
  return (request.headers.get('content-type') ?? '').replace(/;.*/, '').trim().toLowerCase();
}

/** Returns `undefined` when the body is over the limit. */
export async function readBody(request: Request, maxBytes: number): Promise<string | undefined> {
  const late = (): Error =>
    new BridgeError('request_timeout', `The body did not arrive within ${BODY_TIMEOUT_MS} ms.`);
  try {
    return await withDeadline(readText(request, maxBytes), BODY_TIMEOUT_MS, late);
  } catch (error) {
    if (error instanceof BridgeError) throw error;
    // The adapter's own size limit.
    if ((error as { status?: unknown } | null)?.status === 413) return undefined;
    throw new BridgeError('request_invalid', 'The body broke off.');
  }
}

async function asUrlEncoded(multipart: string, { headers }: Request): Promise<string> {
  try {
    const fields = [...(await new Response(multipart, { headers }).formData())];
    return String(new URLSearchParams(fields.filter((field) => typeof field[1] === 'string') as string[][]));
  } catch {
    throw new BridgeError('request_invalid', 'The multipart form cannot be read.');
  }
}

/** The fields of a posted form, then those of the query. */
export async function readParameters(
  { request, url }: Pick<RequestEvent, 'request' | 'url'>,
  { allowMultipart = false } = {}
): Promise<URLSearchParams> {
  if (request.method !== 'POST') return url.searchParams;
  let body = await readBody(request, MAX_FORM_BYTES);
  if (body === undefined) throw tokenTooLarge();
  const type = mediaType(request);
  if (allowMultipart && type === 'multipart/form-data') body = await asUrlEncoded(body, request);
  else if (body && type !== 'application/x-www-form-urlencoded') {
    throw new BridgeError('request_invalid', `The body is ${quote(type)}. Post a URL-encoded form.`);
  }
  return new URLSearchParams(`${body}&${url.search.slice(1)}`);
}
