import type { Secret } from '../keys/secret.js';
import { unwrap } from '../platform/text.js';
import { djangoIssuer } from './django-issuer.js';
import type { IssuerOptions } from './issuer-options.js';

export type Env = Record<string, string | undefined>;

export const MIN_AUTH_SECRET_LENGTH = 32;

/** The variable behind each option, so that an error can name both. */
export const VARIABLES: Partial<Record<string, string>> = {
  issuer: 'SSO_ISSUER',
  jwksUrl: 'SSO_JWKS_URL',
  secrets: 'SSO_SECRETS',
  publicKeys: 'SSO_PUBLIC_KEY',
  loginUrl: 'SSO_LOGIN_URL',
  logoutUrl: 'SSO_LOGOUT_URL',
  apiUrl: 'SSO_API_URL',
  cookies: 'SSO_COOKIES'
};

/** A variable without the quotes and spaces that some env loaders leave in. Empty counts as unset. */
export function readVariable(env: Env, name: string): string | undefined {
  return unwrap(env[name] ?? '') || undefined;
}

/** A comma-separated variable. The quotes may be around the whole list or around each item. */
function readList(env: Env, name: string): string[] | undefined {
  const items = env[name]
    ?.split(',')
    .map((item) =>
      item
        .trim()
        .replace(/^["']|["']$/g, '')
        .trim()
    )
    .filter(Boolean);
  return items?.length ? items : undefined;
}

/**
 * An issuer's options from environment variables. `SSO_DJANGO_URL` is enough for Django. `SSO_ISSUER`,
 * `SSO_JWKS_URL`, `SSO_SECRETS` (comma-separated), `SSO_SECRET_ENCODING`, `SSO_PUBLIC_KEY`, `SSO_LOGIN_URL`,
 * `SSO_LOGOUT_URL`, `SSO_API_URL` and `SSO_COOKIES` (comma-separated) each set one option, and win over it.
 * `createBridge` checks the values.
 */
export function issuerFromEnv(variables: Record<string, unknown>): IssuerOptions {
  // On SvelteKit 3 the app's own variables may have any type. Ours are text.
  const env = variables as Env;
  const encoding = readVariable(env, 'SSO_SECRET_ENCODING');
  const secrets = readList(env, 'SSO_SECRETS')?.map((secret) =>
    encoding ? ({ secret, encoding } as Secret) : secret
  );
  const publicKey = readVariable(env, 'SSO_PUBLIC_KEY');
  const options = {
    issuer: readVariable(env, 'SSO_ISSUER'),
    jwksUrl: readVariable(env, 'SSO_JWKS_URL'),
    secrets,
    publicKeys: publicKey ? [publicKey] : undefined,
    loginUrl: readVariable(env, 'SSO_LOGIN_URL'),
    logoutUrl: readVariable(env, 'SSO_LOGOUT_URL'),
    apiUrl: readVariable(env, 'SSO_API_URL'),
    cookies: readList(env, 'SSO_COOKIES')
  };
  const djangoUrl = readVariable(env, 'SSO_DJANGO_URL');
  return djangoUrl ? djangoIssuer(djangoUrl, options) : options;
}
