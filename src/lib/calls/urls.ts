import { BridgeError, quote } from '../protocol/errors.js';
import type { Issuer } from '../protocol/issuer.js';

const LANGUAGE_PREFIX = /^\/[a-z]{2,3}(?:[-_@][a-z\d]{1,8}){0,2}(?=\/)/i;

/** Where browsers reach the issuer. */
export function publicOriginOf({ loginUrl }: Issuer): string | undefined {
  return loginUrl && new URL(loginUrl).origin;
}

/** Where a call goes. Whatever `target` is, the result is on the origin of `apiUrl`. */
export function resolveCallUrl(target: string, issuer: Issuer): URL {
  const { name, apiUrl } = issuer;
  if (apiUrl === undefined) {
    throw new BridgeError('config_invalid', `A call needs SSO_API_URL or issuers.${name}.apiUrl.`);
  }
  const url = new URL(apiUrl);
  const prefix = url.pathname.replace(/\/$/, '');
  const asked = URL.parse(target, url.origin);
  // The issuer's answers link to its public address, as in a "next page" link, even if calls use an internal one.
  const origins = [url.origin, publicOriginOf(issuer)];
  if (
    !asked ||
    !/^https?:$/.test(asked.protocol) ||
    !origins.includes(asked.origin) ||
    asked.username ||
    asked.password
  ) {
    throw new BridgeError(
      'call_url_invalid',
      `Calls go only to ${url.origin}, not ${quote(asked?.origin ?? 'an invalid URL')}. Give it a path, or use fetch.`
    );
  }
  url.pathname = `${asked.pathname}/`.startsWith(`${prefix}/`) ? asked.pathname : prefix + asked.pathname;
  url.search = asked.search;
  url.hash = '';
  return url;
}

/** The issuer's URL that a redirect from `from` leads to, or `undefined` if it leaves the issuer. */
export function redirectTarget({ status, headers }: Response, from: URL, issuer: Issuer): URL | undefined {
  const location = status >= 300 && status < 400 ? headers.get('location') : null;
  const target = location === null ? null : URL.parse(location, from);
  if (!target || target.username || target.password) return undefined;
  return [from.origin, publicOriginOf(issuer)].includes(target.origin) ? target : undefined;
}

/** What Django added to a URL, if that is all that its redirect does: APPEND_SLASH, or i18n_patterns. */
export function addedByRedirect(from: URL, to: URL, issuer: Issuer): 'slash' | 'language' | undefined {
  if (String(to.searchParams) !== String(from.searchParams)) return undefined;
  const prefixLength = resolveCallUrl('/', issuer).pathname.length - 1;
  const asked = from.pathname.slice(prefixLength);
  const given = resolveCallUrl(to.href, issuer).pathname.slice(prefixLength);
  if (given === `${asked}/`) return 'slash';
  const rest = given.replace(LANGUAGE_PREFIX, '');
  return rest !== given && (rest === asked || rest === `${asked}/`) ? 'language' : undefined;
}
