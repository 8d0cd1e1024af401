import { readText } from '../platform/body.js';
import { withDeadline } from '../platform/deadline.js';
import { asBridgeError, BridgeError, describe, quote } from '../protocol/errors.js';
import type { KeySource, VerificationKey } from '../protocol/keys.js';
import { cachedSource, type SourceContext } from './cache.js';
import { checkKey, MAX_KEYS } from './key.js';
import { jwkKey } from './public-key.js';

const MAX_BYTES = 262_144;
const MAX_ENTRIES = 200;
const FRESH_SECONDS = { min: 5, default: 300, max: 600 };

/** The part of `fetch` that the bridge uses. */
export type Fetch = (url: string, init: RequestInit) => Promise<Response>;

interface JwksOptions {
  url: string;
  timeoutMs: number;
  fetch: Fetch;
}

function freshMs(cacheControl: string, age: string | null): number {
  const maxAge = /(?:^|[\s,])max-age="?(\d+)/i.exec(cacheControl)?.[1] ?? FRESH_SECONDS.default;
  const seconds = /no-store|no-cache/i.test(cacheControl) ? 0 : Number(maxAge) - (Number(age) || 0);
  return Math.min(FRESH_SECONDS.max, Math.max(FRESH_SECONDS.min, seconds || 0)) * 1000;
}

function likelyFix(status: number, location: string | null, url: URL): string {
  if (location !== null) {
    const target = URL.parse(location, url);
    const upgraded =
      target?.protocol === 'https:' && url.protocol === 'http:' && target.pathname === url.pathname;
    if (upgraded)
      return 'Redirects are not followed: use the https URL, or exempt it with SECURE_REDIRECT_EXEMPT.';
    if (target?.pathname === `${url.pathname}/` && url.pathname.endsWith('.json'))
      return "Django adds a slash to a path that it does not know: check that the site's URLconf includes sveltekit_sso.urls.";
    return /log-?in|sign-?in|next=/i.test(location)
      ? 'It is behind a login page: make it public.'
      : 'Redirects are not followed: set jwksUrl to the final URL.';
  }
  if (status === 400) {
    return url.hostname.includes('_')
      ? 'Django refuses a host name with an underscore: give the service a name without one.'
      : "Add this host name to Django's ALLOWED_HOSTS.";
  }
  if (status === 401 || status === 403) return 'It must be readable without logging in.';
  if (status === 404) return 'Check the path of jwksUrl.';
  return `Check the issuer's log.${status === 500 ? ' A new Django install needs manage.py migrate.' : ''}`;
}

/** The keys at a JWKS URL. */
export function jwksSource({ url, timeoutMs, fetch }: JwksOptions, context: SourceContext): KeySource {
  const address = new URL(url);
  const where = `The JWKS at ${address.origin}${address.pathname}`;
  const unavailable = (problem: string): Error => new BridgeError('keys_unavailable', `${where} ${problem}`);
  let last: { keys: VerificationKey[]; etag: string | null; cacheControl: string; text?: string } | undefined;

  async function readKeys(text: string): Promise<VerificationKey[]> {
    let entries: unknown;
    try {
      entries = (JSON.parse(text) as { keys?: unknown }).keys;
    } catch {
      const html = text.trimStart().startsWith('<');
      throw unavailable(html ? 'is an HTML page. Check the URL, and that it is public.' : 'is not JSON.');
    }
    if (!Array.isArray(entries))
      throw unavailable('has no "keys" list. Use the jwks_uri, not a discovery URL.');
    if (entries.length > MAX_ENTRIES) throw unavailable(`has over ${MAX_ENTRIES} entries.`);
    const keys: VerificationKey[] = [];
    const skipped: string[] = [];
    for (const [index, entry] of entries.entries()) {
      try {
        const key = jwkKey(entry, `keys[${index}]`);
        await checkKey(key);
        keys.push(key);
      } catch (error) {
        skipped.push(describe(error));
      }
    }
    if (keys.length > MAX_KEYS) throw unavailable(`has over ${MAX_KEYS} keys. Withdraw the old ones.`);
    if (skipped.length) context.warn(`${where} has keys that are skipped (${skipped.length}): ${skipped[0]}`);
    return keys;
  }

  async function download(signal: AbortSignal): Promise<{ keys: VerificationKey[]; freshMs: number }> {
    // Another download may end meanwhile, and a 304 speaks of the copy whose ETag was sent.
    let copy = last;
    const headers = { accept: 'application/json', ...(copy?.etag && { 'if-none-match': copy.etag }) };
    const response = await fetch(url, { headers, redirect: 'manual', signal });
    const cacheControl = response.headers.get('cache-control');
    if (response.status === 200) {
      const text = await readText(response, MAX_BYTES);
      if (text === undefined) throw unavailable(`is over ${MAX_BYTES} bytes.`);
      const keys = text === copy?.text ? copy.keys : await readKeys(text);
      signal.throwIfAborted();
      copy = last = { keys, text, etag: response.headers.get('etag'), cacheControl: cacheControl ?? '' };
    } else if (response.status !== 304 || !copy) {
      const location = response.headers.get('location');
      const redirect = location === null ? '' : ` with Location ${quote(location)}`;
      throw unavailable(
        `answered ${response.status}${redirect}. ${likelyFix(response.status, location, address)}`
      );
    }
    return {
      keys: copy.keys,
      freshMs: freshMs(cacheControl ?? copy.cacheControl, response.headers.get('age'))
    };
  }

  async function load(): ReturnType<typeof download> {
    const controller = new AbortController();
    const late = (): Error => unavailable(`gave no answer within ${timeoutMs} ms.`);
    try {
      return await withDeadline(download(controller.signal), timeoutMs, late);
    } catch (error) {
      controller.abort();
      throw asBridgeError(error, 'keys_unavailable', `${where} could not be fetched`);
    }
  }

  return cachedSource('jwksUrl', { load, timeoutMs }, context);
}
