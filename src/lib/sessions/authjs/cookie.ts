import type { AuthConfig } from '@auth/core';
import type { CookieAttributes, Cookies } from '../backend.js';

// Auth.js's own chunk size.
const CHUNK_LENGTH = 3936;
const DEFAULT_NAME = 'authjs.session-token';

/** A value for the session cookie. */
export interface CookieValue {
  value: string;
  /** In seconds. Absent for a cookie that ends when the browser closes. */
  expiresAt?: number;
}

function chunkNumber(name: string): number {
  return parseInt(name.slice(name.lastIndexOf('.') + 1));
}

/** Auth.js's session cookie: its name, its attributes and its chunks. */
export class AuthJsCookie {
  private readonly customName: string | undefined;
  private readonly customAttributes: Partial<CookieAttributes>;

  constructor(config: Pick<AuthConfig, 'cookies'>) {
    const { name, options = {} } = config.cookies?.sessionToken ?? {};
    this.customName = name;
    this.customAttributes = Object.fromEntries(
      Object.entries(options).filter(([, value]) => value !== undefined)
    );
  }

  get isStrict(): boolean {
    return /^(?:strict|true)$/i.test(String(this.customAttributes.sameSite));
  }

  nameIn({ secure }: Cookies): string {
    return this.customName ?? (secure ? `__Secure-${DEFAULT_NAME}` : DEFAULT_NAME);
  }

  /** Whether `name` is this cookie or one of its chunks, over http or https. */
  matches(name: string): boolean {
    return this.customName ? name.startsWith(this.customName) : name.includes(DEFAULT_NAME);
  }

  /** A cookie with a name of the app's own clashes with no other, and a `__Host-` name needs the path "/". */
  pathIn({ sessionPath }: Pick<Cookies, 'sessionPath'>): string {
    return this.customAttributes.path ?? (this.customName ? '/' : sessionPath);
  }

  read(cookies: Cookies): string {
    const chunks = this.chunks(cookies);
    if (chunks.length < 2) return chunks[0]?.value ?? '';
    // Chunks beside a whole cookie are left over, or belong to another app at the root of this origin.
    const whole = chunks.find(({ name }) => name === this.nameIn(cookies));
    if (whole) return whole.value;
    return chunks
      .sort((a, b) => chunkNumber(a.name) - chunkNumber(b.name))
      .map((chunk) => chunk.value)
      .join('');
  }

  write(cookies: Cookies, { value, expiresAt }: CookieValue): void {
    const name = this.nameIn(cookies);
    const count = Math.ceil(value.length / CHUNK_LENGTH);
    const names = Array.from({ length: count }, (_, index) => (count > 1 ? `${name}.${index}` : name));
    this.clear(cookies, this.pathIn(cookies), names);
    const attributes = this.attributesIn(cookies);
    if (expiresAt === undefined) attributes.expires = attributes.maxAge = undefined;
    else attributes.expires = new Date(expiresAt * 1000);
    for (const [index, chunkName] of names.entries()) {
      cookies.set(chunkName, value.slice(index * CHUNK_LENGTH, (index + 1) * CHUNK_LENGTH), attributes);
    }
  }

  clear(cookies: Cookies, path = this.pathIn(cookies), except: string[] = []): void {
    for (const { name } of this.chunks(cookies)) {
      if (!except.includes(name)) cookies.set(name, '', { ...this.attributesIn(cookies), path, maxAge: 0 });
    }
  }

  /** Also clears the cookie at "/", where Auth.js itself and version 0.1.0 put it. */
  clearAtEveryPath(cookies: Cookies): void {
    const paths = new Set([this.pathIn({ sessionPath: '/' }), this.pathIn(cookies)]);
    for (const { name } of this.chunks(cookies)) {
      for (const path of paths) cookies.set(name, '', { ...this.attributesIn(cookies), path, maxAge: 0 });
    }
  }

  private attributesIn(cookies: Cookies): CookieAttributes {
    const path = this.pathIn(cookies);
    return { httpOnly: true, sameSite: 'lax', secure: cookies.secure, ...this.customAttributes, path };
  }

  // Auth.js joins every cookie whose name starts with the session cookie's.
  private chunks(cookies: Cookies): { name: string; value: string }[] {
    const name = this.nameIn(cookies);
    return cookies.all().filter((cookie) => cookie.name.startsWith(name));
  }
}
