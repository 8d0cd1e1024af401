import { coversHost, readCookies, readSetCookie, type SetCookie } from '../../calls/cookies.js';
import { SESSION_COOKIE } from '../../config/django-issuer.js';
import { BridgeError, describe, quote } from '../../protocol/errors.js';
import type { Issuer } from '../../protocol/issuer.js';
import type { CookieAttributes } from '../../sessions/backend.js';
import type { RequestContext, Services } from '../http/context.js';
import { isBridgeCookie } from '../http/cookies.js';
import { withoutSignOfLogin } from '../sign-in/silent.js';

// No cookie's value can hold a line break.
const FROM_BROWSER = '\n';
const FIT_FOR_HEADER = /^[\x20-\x3a\x3c-\x7e]*$/;

const unchanged = (value: string): string => value;

/** The issuer's cookies during one request: what the browser sent, and what has been set since. */
export class CookieJar {
  constructor(
    private readonly context: RequestContext,
    /** What calls have set and SvelteKit does not show: it was too late, or the cookie is for another path. */
    private readonly unlisted: Map<string, string>
  ) {}

  /** The cookies that travel to this issuer. */
  read(issuer: Issuer): Map<string, string> {
    const namesAtIssuer = new Map(issuer.cookies.map((name) => [this.nameInBrowser(issuer, name), name]));
    const names = [...namesAtIssuer.keys()];
    const { cookies, request } = this.context.event;
    const sent = readCookies(request.headers.get('cookie') ?? '', names);
    const current = new Map<string, string>();
    // SvelteKit takes the quotes off what the browser sent, so it is asked only what has changed.
    for (const { name, value } of cookies.getAll({ decode: () => FROM_BROWSER })) {
      if (!names.includes(name)) continue;
      if (value === FROM_BROWSER) current.set(name, sent.get(name) ?? '');
      else current.set(name, FIT_FOR_HEADER.test(value) ? value : encodeURIComponent(value));
    }
    for (const [name, value] of this.unlisted) if (names.includes(name)) current.set(name, value);
    return new Map(
      [...current]
        .filter(([, value]) => value)
        .map(([name, value]) => [namesAtIssuer.get(name) ?? name, value])
    );
  }

  /** The `Cookie` header of a call, which is empty if there is nothing to send. */
  header(issuer: Issuer, isUser: boolean): string {
    const cookies = this.read(issuer);
    // There it is the key of the login itself, which the call does not need and so does not expose.
    if (isUser && cookies.size && this.sharesHostWith(issuer)) cookies.delete(SESSION_COOKIE);
    return [...cookies].map(([name, value]) => `${name}=${value}`).join('; ');
  }

  /** Passes an answer's listed cookies on to the browser. Returns whether it had any. */
  keep(issuer: Issuer, headers: Headers): boolean {
    const listed = headers
      .getSetCookie()
      .map(readSetCookie)
      .filter(({ name }) => issuer.cookies.includes(name));
    for (const { name, value, attributes } of listed)
      this.set({
        name: this.nameInBrowser(issuer, name),
        value,
        attributes: this.forApp(issuer, attributes)
      });
    return listed.length > 0;
  }

  /** Where issuers list the same name, it belongs to the one on the app's host, or else to the first. */
  private nameInBrowser(issuer: Issuer, name: string): string {
    const users = this.context.services.issuers.filter(
      ({ apiUrl, cookies }) => apiUrl && cookies.includes(name)
    );
    if (users.length < 2 || this.sharesHostWith(issuer)) return name;
    const owner = users.find((one) => this.sharesHostWith(one)) ?? users[0];
    return owner === issuer ? name : `${name}.${issuer.name}`;
  }

  /** Cookies take no notice of the port. */
  private sharesHostWith({ loginUrl }: Issuer): boolean {
    return URL.parse(loginUrl ?? '')?.hostname === this.context.url.hostname;
  }

  /** A cookie that Django's pages use too stays as it is. Any other is kept under the app's own host. */
  private forApp(issuer: Issuer, attributes: CookieAttributes): CookieAttributes {
    const { domain, secure } = attributes;
    if (domain ? coversHost(domain, this.context.url.hostname) : this.sharesHostWith(issuer))
      return attributes;
    return { ...attributes, domain: undefined, path: '/', secure: secure || this.context.cookies.secure };
  }

  private set({ name, value, attributes }: SetCookie): void {
    const { cookies, event, services } = this.context;
    const options = { ...attributes, encode: unchanged };
    this.unlisted.set(name, value);
    try {
      // What SvelteKit cannot write would otherwise fail the whole response later.
      event.cookies.serialize(name, value, options);
      withoutSignOfLogin(cookies, () => cookies.set(name, value, options));
      if (attributes.path === '/') this.unlisted.delete(name);
    } catch (error) {
      services.reporter.warnOnce(
        `The issuer's cookie ${quote(name)} could not be passed on to the browser: ${describe(error)}. A call that sets one must be awaited, not streamed.`
      );
    }
  }
}

// Not the jar itself, which would keep its request from V8's cheap garbage collections.
const unlistedByRequest = new WeakMap<RequestContext, Map<string, string>>();

export function jarOf(context: RequestContext): CookieJar {
  const unlisted = unlistedByRequest.get(context) ?? new Map<string, string>();
  unlistedByRequest.set(context, unlisted);
  return new CookieJar(context, unlisted);
}

/** The app's own cookies must neither leave it nor be set by an issuer. */
export function checkCookieNames({ issuers, backend }: Services): void {
  for (const { name, cookies } of issuers) {
    const own = cookies.find((cookie) => isBridgeCookie(cookie) || backend.isSessionCookie(cookie));
    if (own === undefined) continue;
    throw new BridgeError(
      'config_invalid',
      `Calls would carry the app's own cookie ${quote(own)}. Take it out of SSO_COOKIES or issuers.${name}.cookies, or rename it.`
    );
  }
}
