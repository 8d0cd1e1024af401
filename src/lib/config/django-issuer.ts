import type { IssuerOptions } from './issuer-options.js';

/** The default names of Django's cookies. */
export const SESSION_COOKIE = 'sessionid';
export const MESSAGES_COOKIE = 'messages';
export const DJANGO_COOKIES = [SESSION_COOKIE, 'django_language', MESSAGES_COOKIE];

/**
 * The public URL of one of `sveltekit_sso`'s views, such as `status.json`, or `undefined` if the issuer is not
 * Django. Those views lie side by side, so a login URL that ends in `/authorize/` gives them all.
 */
export function djangoViewUrl({ loginUrl }: { loginUrl?: string }, view: string): string | undefined {
  const login = URL.parse(loginUrl ?? '');
  return login?.pathname.endsWith('/authorize/') ? new URL(`../${view}`, login).href : undefined;
}

/** The site that a login URL is on: its origin, and the prefix that Django is served under, if it has one. */
export function siteOf(loginUrl: string | undefined): string | undefined {
  if (loginUrl === undefined) return undefined;
  const views = URL.parse(djangoViewUrl({ loginUrl }, '') ?? '');
  return new URL(loginUrl).origin + (/^(.*)\/sso\/$/.exec(views?.pathname ?? '')?.[1] ?? '');
}

/**
 * The options for a Django site whose `sveltekit_sso.urls` are included at `sso/`. `url` is the site's public
 * address, and must equal its `ISSUER` setting. Any of `options` replaces the value that is derived from `url`.
 * It makes no request and throws nothing, so it is safe during a build; `createBridge` checks the result.
 */
export function djangoIssuer(url: string | URL | undefined, options: IssuerOptions = {}): IssuerOptions {
  const given = Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
  if (!url) return given;
  const href = URL.parse(url)?.href;
  const site = href?.replace(/[?#].*/, '').replace(/\/+$/, '');
  // What is no URL is passed on as it is, to be refused. With a path after it, "https://" would become one.
  const at = (path: string): string => (site ? `${site}/sso/${path}` : String(url));
  const hasOwnKeys = options.secrets !== undefined || options.publicKeys !== undefined;
  return {
    issuer: site ?? String(url),
    ...(!hasOwnKeys && { jwksUrl: at('jwks.json') }),
    loginUrl: at('authorize/'),
    logoutUrl: at('logout/'),
    ...given
  };
}
