import type { AuthContext, BetterAuthOptions } from 'better-auth';
import { createCookieGetter, getCookies, parseSetCookieHeader, toCookieOptions } from 'better-auth/cookies';
import type { CookieAttributes, Cookies } from '../backend.js';
import { ADMIN_COOKIE, MULTI_SESSION_INFIX } from './internals.js';
import { fieldsOf, type TokenFields } from './session-token.js';

export const SECURE_PREFIX = '__Secure-';
export const HOST_PREFIX = '__Host-';
const PREFIX = /^__(?:Secure|Host)-/;
const LIFETIME = /; (?:Expires|Max-Age)=[^;]*/gi;

function withoutPrefix(name: string): string {
  return name.replace(PREFIX, '');
}

/** Whether `name` is that cookie, or one of its chunks. */
function isPartOf(name: string, cookie: string): boolean {
  return name === cookie || name.startsWith(`${cookie}.`);
}

function parseLine(line: string): { name: string; value: string } {
  const [, name = '', value = ''] = /^([^=]*)=([^;]*)/.exec(line) ?? [];
  return { name, value };
}

/** The bridged session whose token a cookie holds. A signature follows it, or the admin plugin's colon. */
function sessionIn(value: string): TokenFields | undefined {
  return fieldsOf(value.split(/[.:%]/, 1)[0] ?? '');
}

/** Better Auth's session cookies, by name. Which prefix they have is known only once it has started. */
export class CookieNames {
  readonly isStrict: boolean;
  private readonly tokenName: string;
  private readonly adminName: string;
  private readonly names: string[];

  constructor({ advanced }: BetterAuthOptions) {
    const options = { advanced: { ...advanced, useSecureCookies: false, crossSubDomainCookies: undefined } };
    const cookies = getCookies(options);
    this.tokenName = withoutPrefix(cookies.sessionToken.name);
    this.adminName = withoutPrefix(createCookieGetter(options)(ADMIN_COOKIE).name);
    this.names = Object.values(cookies).map(({ name }) => withoutPrefix(name));
    this.isStrict = cookies.sessionToken.attributes.sameSite?.toLowerCase() === 'strict';
  }

  matches(name: string): boolean {
    const plain = withoutPrefix(name);
    return this.names.some((cookie) => isPartOf(plain, cookie)) || this.isSpare(name);
  }

  /** Whether the multiSession or the admin plugin keeps a session in this cookie, to go back to. */
  isSpare(name: string): boolean {
    const plain = withoutPrefix(name);
    return plain === this.adminName || plain.startsWith(this.tokenName + MULTI_SESSION_INFIX);
  }

  /** The signed session token, or an empty string. */
  token(cookies: ReturnType<Cookies['all']>): string {
    let token = '';
    for (const { name, value } of cookies) if (withoutPrefix(name) === this.tokenName) token += value;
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

  /** Clears the spare cookies, or only those of one bridged session. */
  clearSpares(cookies: Cookies, { authCookies }: AuthContext, sessionId?: string): void {
    for (const { name, value } of cookies.all()) {
      if (!this.isSpare(name) || (sessionId && sessionIn(value)?.ref.id !== sessionId)) continue;
      cookies.set(name, '', { ...authCookies.sessionToken.attributes, maxAge: 0 } as CookieAttributes);
    }
  }
}

/** The name that a `__Host-` cookie had before the app set `hostOnlyCookie`. */
export function formerName(name: string): string {
  return name.startsWith(HOST_PREFIX) ? SECURE_PREFIX + withoutPrefix(name) : name;
}

/** Adds lines that expire the former names of the cookies that `lines` write. */
export function replacingFormer(lines: string[], held: Pick<Set<string>, 'has'>): string[] {
  const former = lines
    .map((line) => parseLine(line).name)
    .filter((name) => name.startsWith(HOST_PREFIX))
    .map(formerName)
    .filter((name) => held.has(name));
  return [...lines, ...former.map((name) => `${name}=; Max-Age=0; Path=/; HttpOnly; Secure; SameSite=Lax`)];
}

export function clearSessionCookies(cookies: Cookies, { authCookies }: AuthContext): void {
  for (const { name } of cookies.all()) {
    const cookie = Object.values(authCookies).find(
      (own) => isPartOf(name, own.name) || isPartOf(name, formerName(own.name))
    );
    if (cookie) cookies.set(name, '', { ...cookie.attributes, maxAge: 0 } as CookieAttributes);
  }
}

/** Passes Better Auth's `Set-Cookie` lines on. It expires cookies without asking whether the browser has them. */
export function setCookies(cookies: Cookies, lines: string[]): void {
  const held = new Set(cookies.all().map(({ name }) => name));
  const parsed = replacingFormer(lines, held).flatMap((line) => [...parseSetCookieHeader(line)]);
  for (const [name, cookie] of new Map(parsed)) {
    if (!cookie.value && !held.has(name)) continue;
    const { path = '/', secure = false, httpOnly = false, ...rest } = toCookieOptions(cookie);
    cookies.set(name, cookie.value, { ...rest, path, secure, httpOnly } as CookieAttributes);
  }
}

function endingWith(line: string, { expiresAt, endsWithBrowser }: TokenFields): string {
  const withoutLifetime = line.replace(LIFETIME, '');
  const maxAge = /; Max-Age=(\d+)/i.exec(line)?.[1];
  if (endsWithBrowser || maxAge === undefined) return withoutLifetime;
  const secondsLeft = Math.max(0, Math.ceil(expiresAt - Date.now() / 1000));
  return `${withoutLifetime}; Max-Age=${Math.min(Number(maxAge), secondsLeft)}`;
}

/**
 * Changes the lines that Better Auth and its plugins wrote, so that no cookie outlives the bridged session that it
 * holds. The cookie cache of the session `token` is left out unless they all fit in `maxBytes`; it works without it.
 */
export function limitCookies(
  lines: string[],
  { authCookies }: Pick<AuthContext, 'authCookies'>,
  token: string,
  maxBytes: number
): string[] {
  const cached = fieldsOf(token);
  const cookies = lines.map((line) => {
    const { name, value } = parseLine(line);
    const isCache = value !== '' && isPartOf(name, authCookies.sessionData.name);
    return { line, isCache, session: isCache ? cached : sessionIn(value) };
  });
  const bytes = cookies.reduce((sum, { line, session }) => sum + (session ? line.length : 0), 0);
  return cookies.flatMap(({ line, isCache, session }) => {
    if (!session) return line;
    return isCache && bytes > maxBytes ? [] : endingWith(line, session);
  });
}
