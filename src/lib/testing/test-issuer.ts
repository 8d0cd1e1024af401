import { hmac } from '@noble/hashes/hmac.js';
import { sha256 } from '@noble/hashes/sha2.js';
import { utf8ToBytes } from '@noble/hashes/utils.js';
import { base64url, decodeJwt } from 'jose';
import { CURRENT_VERSION } from '../calls/send.js';
import { PRIVATE_SETTINGS, type IssuerOptions } from '../config/issuer-options.js';
import { BridgeError } from '../protocol/errors.js';
import type { Issuer, LoginRequest } from '../protocol/issuer.js';
import { isViteDev, nodeProcess } from '../platform/runtime.js';
import { SIGN_IN_TYPE } from '../protocol/token.js';
import { withQuery } from '../sveltekit/http/links.js';
import { pickUserPage } from '../sveltekit/http/pages.js';
import { html, respond } from '../sveltekit/http/responses.js';
import { testSecret } from './secret.js';

const NAME = 'urn:sveltekit-sso-bridge:test-issuer';
const SITE = 'http://test-issuer.invalid/';
const TOKEN_SECONDS = 300;

/** Who to sign in as. Any other field becomes a claim of the token, such as `amr` or `act`. */
export interface TestUser {
  /** The user's id at the issuer. Default: the username, the e-mail address, or `test-user`. */
  sub?: string | number;
  username?: string;
  name?: string;
  email?: string;
  roles?: string[];
  [claim: string]: unknown;
}

/** What {@link testIssuer} takes. */
export interface TestIssuerOptions {
  /** The app's `paths.base`, for `signInUrl`. */
  basePath?: string;
  /** Answers calls in Django's place. `user` is whom the call acts as, or `null` for a visitor. */
  api?: (request: Request, user: { sub: string } | null) => Response | Promise<Response>;
}

/** What {@link testIssuer} returns. */
export interface TestIssuer {
  /** An entry for `createBridge`'s `issuers` option. */
  options: IssuerOptions;
  /** A path that signs the user in and goes on to `next`. It works once, within five minutes. */
  signInUrl(user: TestUser, next?: string): string;
}

/** `NODE_ENV` alone proves nothing, since servers are often started with it unset or wrong. */
function refuseInProduction(): void {
  const isVitest = '__vitest_worker__' in globalThis && nodeProcess()?.env?.NODE_ENV !== 'production';
  if (isViteDev() || isVitest || nodeProcess()?.env?.SSO_ALLOW_TEST_ISSUER === 'true') return;
  throw new BridgeError(
    'config_invalid',
    'testIssuer() works only under vite dev and Vitest. Leave it out of issuers in production. To test a production build, start that with SSO_ALLOW_TEST_ISSUER=true.'
  );
}

/** Signs without jose, whose signing is asynchronous, so that a test needs no second `await`. */
function mint({ username, sub, ...claims }: TestUser): string {
  const iat = Date.now() / 1000;
  const payload = {
    iss: NAME,
    aud: NAME,
    sub: sub ?? username ?? claims.email ?? 'test-user',
    preferred_username: username,
    iat,
    exp: iat + TOKEN_SECONDS,
    auth_time: iat,
    jti: crypto.randomUUID(),
    sid: crypto.randomUUID(),
    ...claims
  };
  const parts = [{ alg: 'HS256', typ: SIGN_IN_TYPE }, payload].map((part) =>
    base64url.encode(JSON.stringify(part))
  );
  const signature = hmac(sha256, utf8ToBytes(testSecret()), utf8ToBytes(parts.join('.')));
  return [...parts, base64url.encode(signature)].join('.');
}

/** Stands in for the issuer's login form. The page sends its fields back to the same URL. */
function serveLogin({ url, bridgePath, issuer, next, bind }: LoginRequest): Response {
  const query = url.searchParams;
  const username = query.get('username')?.trim();
  if (!username && query.get('prompt') === 'none') {
    return respond(303, null, { location: withQuery(bridgePath, { error: 'login_required', next }) });
  }
  if (!username) return html(200, pickUserPage(url.pathname, { issuer, next }));
  const roles = (query.get('roles') ?? '')
    .split(',')
    .map((role) => role.trim())
    .filter(Boolean);
  const amr = query.has('mfa') ? ['pwd', 'mfa'] : ['pwd'];
  const token = mint({ username, name: username, roles, amr, nonce: bind() });
  return respond(303, null, { location: withQuery(bridgePath, { token, next }) });
}

/** A `fetch` that gives each call to `api`, without its token, as Django gives it to a view. */
function answeringWith(api: NonNullable<TestIssuerOptions['api']>): NonNullable<Issuer['fetch']> {
  return async (url, init) => {
    const request = new Request(url, init);
    const { sub } = decodeJwt((request.headers.get('authorization') ?? '').slice('SSO '.length));
    request.headers.delete('authorization');
    const answer: unknown = await api(request, sub === undefined ? null : { sub });
    if (!(answer instanceof Response))
      throw new TypeError(`testIssuer's api gave no Response for ${request.method} ${new URL(url).pathname}`);
    const response = new Response(answer.body, answer);
    response.headers.set('sso-version', String(CURRENT_VERSION));
    return response;
  };
}

/**
 * An issuer for tests and for `vite dev`, which signs in as anyone. Its tokens go through the real verification.
 * `createBridge` refuses it in production.
 */
export function testIssuer({ basePath = '', api }: TestIssuerOptions = {}): TestIssuer {
  function privateSettings({ apiUrl }: IssuerOptions): Partial<Issuer> {
    refuseInProduction();
    return {
      // Not derived from loginUrl, which names no real site.
      apiUrl,
      allowAccountSwitch: true,
      canStepUp: true,
      serveLogin: isViteDev() ? serveLogin : undefined,
      fetch: api && answeringWith(api)
    };
  }
  const options: IssuerOptions = {
    issuer: NAME,
    audience: NAME,
    secrets() {
      // Again, for options that were copied without the symbol.
      refuseInProduction();
      return [testSecret()];
    },
    allowUnsolicited: true,
    // Guards start a sign-in only at an issuer that has one. `serveLogin` answers in its place.
    ...(isViteDev() && { loginUrl: SITE }),
    ...(api && { apiUrl: SITE }),
    ...{ [PRIVATE_SETTINGS]: privateSettings }
  };
  return {
    options,
    signInUrl: (user, next) => withQuery(`${basePath}/api/sso`, { token: mint(user), next })
  };
}
