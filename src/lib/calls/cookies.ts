// The issuer's cookies, as text. Values are never decoded, since Django quotes them in a way of its own.
import type { CookieAttributes } from '../sessions/backend.js';

export interface SetCookie {
  name: string;
  /** Empty if the cookie is being deleted. */
  value: string;
  attributes: CookieAttributes;
}

/** Only spaces and tabs are trimmed, as in a browser, so that no other name passes for a `__Host-` one. */
function splitPair(pair: string): [name: string, value: string] {
  const [name = '', ...rest] = pair.split('=');
  return [name.replace(/^[ \t]+/, ''), rest.join('=').trim()];
}

/** The named cookies of a `Cookie` header. Of two with one name the last counts, as at Django. */
export function readCookies(header: string, names: string[]): Map<string, string> {
  return new Map(
    header
      .split(';')
      .map(splitPair)
      .filter(([name]) => names.includes(name))
  );
}

export function readSetCookie(line: string): SetCookie {
  const [[name, value], ...rest] = line.split(';').map(splitPair) as [
    [string, string],
    ...[string, string][]
  ];
  const given = new Map(rest.map(([attribute, text]) => [attribute.toLowerCase(), text]));
  const expires = new Date(given.get('expires') ?? NaN);
  const maxAge = /^-?\d{1,10}$/.test(given.get('max-age') ?? '') ? Number(given.get('max-age')) : undefined;
  const isDeleted = maxAge === undefined ? expires.getTime() <= Date.now() : maxAge <= 0;
  const path = given.get('path');
  const attributes: CookieAttributes = {
    path: path?.startsWith('/') ? path : '/',
    domain: given.get('domain') || undefined,
    expires: Number.isNaN(expires.getTime()) ? undefined : expires,
    maxAge: isDeleted ? 0 : maxAge,
    secure: given.has('secure'),
    httpOnly: given.has('httponly'),
    sameSite:
      (['lax', 'strict', 'none'] as const).find((mode) => mode === given.get('samesite')?.toLowerCase()) ??
      false
  };
  // SvelteKit 3 refuses a space, which Django leaves inside quotes. It reads this escape there.
  const escaped = value.startsWith('"') ? value.replaceAll(' ', '\\040') : value;
  return { name, value: isDeleted ? '' : escaped, attributes };
}

export function coversHost(domain: string, hostname: string): boolean {
  return `.${hostname}`.endsWith(`.${domain.replace(/^\./, '').toLowerCase()}`);
}
