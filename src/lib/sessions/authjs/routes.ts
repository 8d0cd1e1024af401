import type { AuthConfig } from '@auth/core';
import { AUTH_ACTIONS } from '../../config/authjs-actions.js';
import type { Env } from '../../config/env.js';
import { BridgeError } from '../../protocol/errors.js';
import type { BackendRoute, RouteRequest } from '../backend.js';
import type { AuthJsCookie } from './cookie.js';
import { keepingBridged } from './stock-config.js';

const MAX_BODY_BYTES = 65_536;

/** Whether the app has a route of its own for this very path, and not one that catches many. */
function isAppRoute(routeId: string | null, segments: string[]): boolean {
  const named = routeId?.replace(/\/\([^/]*\)/g, '');
  return named?.endsWith(`/${segments.join('/')}`) ?? false;
}

async function withBoundedBody({ request, readBody }: RouteRequest): Promise<Request> {
  const { method, headers, url } = request;
  if (method !== 'POST') return request;
  const body = await readBody(MAX_BODY_BYTES);
  if (body !== undefined) return new Request(url, { method, headers, body: body || null });
  throw new BridgeError(
    'request_too_large',
    `The body of a request to Auth.js is over ${MAX_BODY_BYTES} bytes.`
  );
}

/** Auth.js's own routes, under `/auth`. Auth.js is loaded when the first of them is asked for. */
export class AuthRoutes {
  private readonly prefix: string;
  private configWithDefaults?: AuthConfig;

  constructor(
    private readonly config: AuthConfig,
    private readonly cookie: AuthJsCookie,
    private readonly env: Env
  ) {
    this.prefix = `${config.basePath ?? '/auth'}/`;
  }

  find(pathname: string, request: Request, routeId: string | null): BackendRoute | undefined {
    if (!pathname.startsWith(this.prefix)) return undefined;
    // Auth.js skips empty segments.
    const segments = pathname.slice(this.prefix.length).split('/').filter(Boolean);
    const [action = ''] = segments;
    if (!AUTH_ACTIONS.has(action)) return undefined;
    // The app's own page wins, except over a request from Auth.js's client, which sends this header.
    if (isAppRoute(routeId, segments) && !request.headers.has('x-auth-return-redirect')) return undefined;
    return { answersJson: action === 'session', serve: (route) => this.serve(action, route) };
  }

  private async serve(action: string, route: RouteRequest): Promise<Response> {
    const { cookies } = route;
    const { method } = route.request;
    if (action === 'session' && method === 'GET') return Response.json(await route.viewSession());
    if (
      action === 'signin' &&
      method === 'GET' &&
      !this.config.providers.length &&
      !this.config.pages?.signIn
    ) {
      // Auth.js's page would be blank, with no provider to list.
      const response = route.startSignIn?.(route.url.searchParams.get('callbackUrl'));
      if (response) return response;
    }
    // As with @auth/sveltekit, whose client sends no CSRF token. Only an OAuth provider posts from elsewhere.
    if (method === 'POST' && action !== 'callback') route.checkSameOrigin();
    const request = await withBoundedBody(route);

    // Asked first, since Auth.js would take an outage for a signed-out user.
    const opened = await route.openSession();
    if (action === 'callback' && opened?.state?.actor !== undefined && this.config.adapter) {
      // Auth.js would link the account or passkey to the user, and it would still open that user after the release.
      throw new BridgeError('access_denied', 'An impersonator cannot add a way to sign in as the user.');
    }
    if (method === 'POST' && action === 'signout' && opened) {
      // Auth.js swallows a failure to end the session. Here it is a 503, and the cookie stays.
      await route.signOut();
      const remaining = cookies.all().map(({ name, value }) => `${name}=${encodeURIComponent(value)}`);
      request.headers.set('cookie', remaining.join('; '));
    }

    const authJs = await import('@auth/core');
    if (!this.configWithDefaults) {
      this.configWithDefaults = { ...this.config };
      authJs.setEnvDefaults(this.env, this.configWithDefaults, true);
    }
    const own = this.config.cookies?.sessionToken;
    const sessionToken = { ...own, options: { ...own?.options, path: this.cookie.pathIn(cookies) } };
    const answer = await authJs.Auth(request, {
      ...keepingBridged(this.configWithDefaults, opened),
      cookies: { ...this.config.cookies, sessionToken },
      useSecureCookies: cookies.secure,
      skipCSRFCheck: authJs.skipCSRFCheck
    });
    // Auth.js's redirects have headers that cannot be changed.
    const response = new Response(answer.body, answer);
    if (opened?.state?.endsWithBrowser) this.removeExpiryDates(response.headers);
    return response;
  }

  /** Auth.js gives every session cookie an expiry date, which would make it outlive the browser. */
  private removeExpiryDates(headers: Headers): void {
    const lines = headers.getSetCookie();
    headers.delete('set-cookie');
    for (const line of lines) {
      const [, name = '', value] = /^([^=]*)=([^;]*)/.exec(line) ?? [];
      const setsSession = value && this.cookie.matches(name);
      headers.append('set-cookie', setsSession ? line.replace(/; (?:Expires|Max-Age)=[^;]*/gi, '') : line);
    }
  }
}
