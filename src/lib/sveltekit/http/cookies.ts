import type { RequestEvent } from '@sveltejs/kit';
import { digest } from '../../platform/digest.js';
import type { CookieAttributes, Cookies } from '../../sessions/backend.js';

// A browser may send names that SvelteKit would refuse to write back.
const COOKIE_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const ODD_SPACE = /[^\S \t]/;
const BRIDGE_COOKIE = /^(?:__Host-)?sso(?:-[\w-]{6})?\./;
// Version 0.1.0 named cookies without regard to the base path. These two outlast an upgrade.
const READ_UNDER_OLD_NAME = /^(?:bind\.|issuer$)/;

const namespaces = new Map([['', 'sso.']]);

/** A `__Host-` cookie must have the path "/", so apps that share an origin are told apart by name. */
function namespaceOf(basePath: string): string {
  const namespace = namespaces.get(basePath) ?? `sso-${digest(basePath).slice(0, 6)}.`;
  namespaces.set(basePath, namespace);
  return namespace;
}

/** SvelteKit trims a no-break space off a name. Browsers do not, so they let any subdomain set "\u00a0__Host-…". */
function disguisedNames(header: string): Set<string> {
  const names = ODD_SPACE.test(header) ? header.split(';').map((pair) => pair.split('=', 1)[0] ?? '') : [];
  return new Set(names.filter((name) => ODD_SPACE.test(name)).map((name) => name.trim()));
}

/** Whether this is one of the bridge's own short-lived cookies. */
export function isBridgeCookie(name: string): boolean {
  return BRIDGE_COOKIE.test(name);
}

/** False if the request is sure not to have this cookie of the bridge's. Much quicker than {@link RequestCookies}. */
export function mayHaveOwnCookie(request: Request, name: string): boolean {
  return request.headers.get('cookie')?.includes(`.${name}=`) ?? false;
}

/** SvelteKit's cookies. The methods with "Own" in their names are for the bridge's, and leave out the prefix. */
export class RequestCookies implements Cookies {
  readonly secure: boolean;
  readonly sessionPath: string;
  private readonly cookies: RequestEvent['cookies'];
  private readonly header: string;
  private knownDisguised?: Set<string>;
  /** `__Host-` keeps a sibling subdomain from planting the bridge's cookies. */
  private readonly prefix: string;
  private readonly written: Parameters<Cookies['set']>[] = [];
  /** After `bypassSvelteKit`, the changes that SvelteKit has not been told of. */
  private bypassed?: Map<string, string>;

  constructor(
    { cookies, request }: RequestEvent,
    { secure, basePath, sessionPath }: { secure: boolean; basePath: string; sessionPath: string }
  ) {
    this.cookies = cookies;
    this.header = request.headers.get('cookie') ?? '';
    this.secure = secure;
    this.sessionPath = sessionPath;
    this.prefix = (secure ? '__Host-' : '') + namespaceOf(basePath);
  }

  all(): { name: string; value: string }[] {
    const { bypassed } = this;
    const held = this.cookies
      .getAll()
      .filter(({ name }) => !this.disguised.has(name) && !bypassed?.has(name));
    for (const [name, value] of bypassed ?? []) held.push({ name, value });
    return held.filter(({ name, value }) => value && COOKIE_NAME.test(name));
  }

  set(name: string, value: string, attributes: CookieAttributes): void {
    if (this.bypassed) this.bypassed.set(name, value);
    else this.cookies.set(name, value, attributes);
    this.written.push([name, value, attributes]);
  }

  /** The bridge's cookies whose names begin with `start`. */
  listOwn(start = ''): { name: string; value: string }[] {
    return this.all()
      .filter(({ name }) => name.startsWith(this.prefix + start))
      .map(({ name, value }) => ({ name: name.slice(this.prefix.length), value }));
  }

  getOwn(name: string): string | undefined {
    const value = this.get(this.prefix + name);
    if (value || !READ_UNDER_OLD_NAME.test(name)) return value;
    return this.get(`${this.secure ? '__Host-' : ''}sso.${name}`);
  }

  /** Whether the browser sent this cookie, whatever has happened to it since. It parses nothing. */
  receivedOwn(name: string): boolean {
    return this.header.includes(`${this.prefix}${name}=`) && !this.disguised.has(this.prefix + name);
  }

  /** Without `maxAge`, the cookie lasts until the browser closes. */
  setOwn(name: string, value: string, maxAge: number | undefined): void {
    const { secure } = this;
    this.set(this.prefix + name, value, { path: '/', httpOnly: true, sameSite: 'lax', secure, maxAge });
  }

  clearOwn(name: string): void {
    if (this.get(this.prefix + name)) this.setOwn(name, '', 0);
  }

  /** For a response that SvelteKit adds no more cookies to. From here on, only `addTo` sends them. */
  bypassSvelteKit(): void {
    this.written.length = 0;
    this.bypassed = new Map();
  }

  /** SvelteKit adds cookies only to responses from `resolve`. A hook's own response needs this. */
  addTo(response: Response): Response {
    for (const cookie of this.written)
      response.headers.append('set-cookie', this.cookies.serialize(...cookie));
    return response;
  }

  /** Looked for at first use, since most requests read no cookie. */
  private get disguised(): Set<string> {
    return (this.knownDisguised ??= disguisedNames(this.header));
  }

  private get(name: string): string | undefined {
    if (!(this.written.length || this.header.includes(name)) || this.disguised.has(name)) return undefined;
    return (this.bypassed?.get(name) ?? this.cookies.get(name)) || undefined;
  }
}
