import type { SourceContext } from '../keys/cache.js';
import { jwksSource, type Fetch } from '../keys/jwks.js';
import { listSource } from '../keys/list.js';
import { publicKeys } from '../keys/public-key.js';
import { secretKey } from '../keys/secret.js';
import { BridgeError, quote } from '../protocol/errors.js';
import { binds, type Issuer } from '../protocol/issuer.js';
import type { KeySource, VerificationKey } from '../protocol/keys.js';
import { isCloudflareWorker } from '../platform/runtime.js';
import { DJANGO_COOKIES, siteOf } from './django-issuer.js';
import { VARIABLES } from './env.js';
import { issuerSchema, publicKeySchema, secretSchema, PRIVATE_SETTINGS } from './issuer-options.js';
import { parseOptions } from './parse.js';

export type { Fetch };

/** What issuers need from the bridge. */
interface IssuerContext {
  audience: string;
  fetch: Fetch;
  now(): number;
  warn(issuer: string, message: string): void;
  /** How messages name an option ('' is the issuer itself), where it does not come from `createBridge`. */
  nameOption?: (option: string) => string;
}

interface WithPrivateSettings {
  [PRIVATE_SETTINGS]?(options: { apiUrl?: string }): Partial<Issuer>;
}

function refuse(message: string): never {
  throw new BridgeError('config_invalid', message);
}

function isLoopback(url: URL): boolean {
  return /^(?:localhost|127(?:\.\d+){3}|\[::1\])$/.test(url.hostname);
}

export function readSecret(
  entry: unknown,
  setting: string,
  warn?: (message: string) => void
): VerificationKey {
  return secretKey(
    parseOptions(secretSchema, entry, () => setting),
    setting,
    warn
  );
}

function readPublicKeys(entry: unknown, setting: string, warn: (message: string) => void): VerificationKey[] {
  return publicKeys(
    parseOptions(publicKeySchema, entry, () => setting),
    setting,
    warn
  );
}

/** An option as a message names it, with the variable that may have set it. */
function nameOption(issuer: string, option: string): string {
  const variable = VARIABLES[option.replace(/^cookies\.\d+$/, 'cookies')];
  return `${variable ? `${variable} or ` : ''}issuers.${issuer}${option && `.${option}`}`;
}

function resolveIssuer(name: string, input: unknown, context: IssuerContext): Issuer {
  // The name comes before the colon in user ids.
  if (!/^[\w-]{1,32}$/.test(name))
    refuse(`The issuer name ${quote(name)} must be 1 to 32 letters, digits, - or _.`);
  const setting = context.nameOption ?? ((option: string): string => nameOption(name, option));
  const options = parseOptions(issuerSchema, input, setting);
  const privateSettings = (input as WithPrivateSettings)[PRIVATE_SETTINGS]?.(options);
  const { secrets, publicKeys, jwksUrl, jwksTimeoutMs, staleKeysSeconds, allowInsecureJwksUrl, ...rules } =
    options;
  if (!options.issuer && !options.allowMissingIssuer)
    refuse(`${setting('issuer')} is not set. For Django, set SSO_DJANGO_URL.`);
  if (options.allowMissingIssuedAt && options.allowMissingExpiry) {
    refuse(`${setting('')} waives both iat and exp, so its tokens would never expire. Keep one.`);
  }

  const source: SourceContext = {
    now: context.now,
    warn: (message) => context.warn(name, message),
    staleMs: staleKeysSeconds * 1000
  };
  const keySources: KeySource[] = [];
  if (secrets) keySources.push(listSource('secrets', secrets, readSecret, setting('secrets'), source));
  if (publicKeys)
    keySources.push(listSource('publicKeys', publicKeys, readPublicKeys, setting('publicKeys'), source));
  if (jwksUrl) {
    const url = new URL(jwksUrl);
    if (url.protocol !== 'https:' && !isLoopback(url) && !allowInsecureJwksUrl) {
      refuse(`${setting('jwksUrl')} must use https. On a network that you trust, set allowInsecureJwksUrl.`);
    }
    keySources.push(jwksSource({ url: jwksUrl, timeoutMs: jwksTimeoutMs, fetch: context.fetch }, source));
  }
  if (!keySources.length) {
    refuse(
      `${setting('')} has no keys. Set jwksUrl, secrets or publicKeys (SSO_JWKS_URL, SSO_SECRETS or SSO_PUBLIC_KEY).`
    );
  }
  return {
    ...rules,
    name,
    audience: options.audience ?? context.audience,
    keySources,
    apiUrl: options.apiUrl ?? siteOf(options.loginUrl),
    cookies: [...new Set([...DJANGO_COOKIES, ...(options.cookies ?? [])])],
    allowAccountSwitch: false,
    canStepUp: binds(options),
    ...privateSettings
  };
}

/** Checks the `issuers` option and sets up each issuer's keys. Nothing is fetched yet. */
export function resolveIssuers(input: Record<string, unknown>, context: IssuerContext): Issuer[] {
  const issuers = Object.entries(input).map(([name, options]) => resolveIssuer(name, options, context));
  const identifiers = issuers.flatMap(({ issuer }) => issuer ?? []);
  if (!issuers.length) refuse('issuers is empty.');
  if (new Set(identifiers).size < identifiers.length)
    refuse('Two of the issuers have the same issuer value.');
  if (issuers.filter((issuer) => issuer.allowMissingIssuer).length > 1) {
    refuse('Only one issuer can have allowMissingIssuer, or a token without iss would belong to either.');
  }
  return issuers;
}

/** Loads the configured keys, and throws if one is damaged. A JWKS is left to the first token, so no start waits for it. */
export async function checkKeys(issuers: Issuer[]): Promise<void> {
  // Workers start outside any request, where they may neither fetch nor set a timer.
  if (isCloudflareWorker()) return;
  const configured = issuers.flatMap(({ keySources }) => keySources).filter(({ name }) => name !== 'jwksUrl');
  const loads = configured.map((source) => source.current());
  for (const load of await Promise.allSettled(loads)) {
    const reason = load.status === 'rejected' ? (load.reason as Error) : undefined;
    const fault = [reason, reason?.cause].find(
      (error) => error instanceof BridgeError && error.code === 'config_invalid'
    );
    if (fault) throw fault;
  }
}
