import type { AuthContext, BetterAuthOptions } from 'better-auth';
import { getCookies, parseSetCookieHeader, toCookieOptions } from 'better-auth/cookies';
import type { CookieAttributes, Cookies } from '../backend.js';
import { fieldsOf } from './session-token.js';

const SECURE_PREFIX = '__Secure-';
const LIFETIME = /; (?:Expires|Max-Age)=[^;]*/gi;

function withoutPrefix(name: string): string {
  return name.startsWith(SECURE_PREFIX) ? name.slice(SECURE_PREFIX.length) : name;
}

/** Whether `name` is that cookie, or one of its chunks. */
function isPartOf(name: string, cookie: string): boolean {
  return name === cookie || name.startsWith(`${cookie}.`);
}

function parseLine(line: string): { name: string; value: string } {
  const [, name = '', value = ''] = /^([^=]*)=([^;]*)/.exec(line) ?? [];
  return { name, value };
}

/** Better Auth's session cookies, by name. Whether they have `__Secure-` is known only once it has started. */
export class CookieNames {
  readonly isStrict: boolean;
  private readonly tokenName: string;
  private readonly names: string[];

  constructor({ advanced }: BetterAuthOptions) {
    const cookies = getCookies({
      advanced: { ...advanced, useSecureCookies: false, crossSubDomainCookies: undefined }
    });
    this.tokenName = withoutPrefix(cookies.sessionToken.name);
    this.names = Object.values(cookies).map(({ name }) => withoutPrefix(name));
    this.isStrict = cookies.sessionToken.attributes.sameSite?.toLowerCase() === 'strict';
  }

  matches(name: string): boolean {
    const plain = withoutPrefix(name);
    return this.names.some((cookie) => isPartOf(plain, cookie));
  }

  /** The signed session token, or an empty string. */
  token(cookies: Cookies): string {
    let token = '';
    for (const { name, value } of cookies.all()) if (withoutPrefix(name) === this.tokenName) token += value;
    return token;
  }

  /** A `Cookie` header with the changes made during this request. */
  header(cookies: Cookies): string {
    return cookies
      .all()
      .filter(({ name }) => this.matches(name))
      .map(({ name, value }) => `${name}=${encodeURIComponent(value)}`)
      .join('; ');
  }
}

export function clearSessionCookies(cookies: Cookies, { authCookies }: AuthContext): void {
  for (const { name } of cookies.all()) {
    const cookie = Object.values(authCookies).find((own) => isPartOf(name, own.name));
    if (cookie) cookies.set(name, '', { ...cookie.attributes, maxAge: 0 } as CookieAttributes);
  }
}

/** Passes Better Auth's `Set-Cookie` lines on. It expires cookies without asking whether the browser has them. */
export function setCookies(cookies: Cookies, lines: string[]): void {
  const held = new Set(cookies.all().map(({ name }) => name));
  for (const [name, cookie] of new Map(lines.flatMap((line) => [...parseSetCookieHeader(line)]))) {
    if (!cookie.value && !held.has(name)) continue;
    const { path = '/', secure = false, httpOnly = false, ...rest } = toCookieOptions(cookie);
    cookies.set(name, cookie.value, { ...rest, path, secure, httpOnly } as CookieAttributes);
  }
}

/**
 * Changes the lines that Better Auth wrote for a bridged session, so that no cookie outlives the session and all
 * of them fit in `maxBytes`. The cookie cache is left out when it is too large; the session works without it.
 */
export function limitCookies(
  lines: string[],
  { authCookies }: Pick<AuthContext, 'authCookies'>,
  token: string,
  maxBytes: number
): string[] {
  const { expiresAt = 0, endsWithBrowser } = fieldsOf(token) ?? {};
  const secondsLeft = Math.max(0, Math.ceil(expiresAt - Date.now() / 1000));
  const cookies = lines.map((line) => ({ line, ...parseLine(line) }));
  const isCache = (name: string): boolean => isPartOf(name, authCookies.sessionData.name);
  const own = cookies.filter(
    ({ name, value }) => value && (isCache(name) || name === authCookies.sessionToken.name)
  );
  const fits = own.reduce((bytes, { line }) => bytes + line.length, 0) <= maxBytes;

  return cookies.flatMap((cookie) => {
    const { line, name } = cookie;
    if (!own.includes(cookie)) return line;
    if (!fits && isCache(name)) return [];
    const withoutLifetime = line.replace(LIFETIME, '');
    const maxAge = /; Max-Age=(\d+)/i.exec(line)?.[1];
    if (endsWithBrowser || maxAge === undefined) return withoutLifetime;
    return `${withoutLifetime}; Max-Age=${Math.min(Number(maxAge), secondsLeft)}`;
  });
}
