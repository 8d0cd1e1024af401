import * as z from 'zod/mini';
import type { KeyOptions } from '../keys/key.js';
import type { KeyList } from '../keys/list.js';
import type { PublicKey } from '../keys/public-key.js';
import { SECRET_ENCODINGS, type Secret } from '../keys/secret.js';
import {
  DEFAULT_LIFETIME_SECONDS,
  DEFAULT_SKEW_SECONDS,
  MAX_LIFETIME_SECONDS,
  type ClaimPath
} from '../protocol/issuer.js';
import { callable, httpUrl, nonEmptyText as text, wholeNumber } from './parse.js';

/**
 * Under this key, options can hold a function that gives settings with no public option, or throws to refuse the
 * start. A symbol survives a spread.
 */
export const PRIVATE_SETTINGS = Symbol.for('sveltekit-sso-bridge.private-settings');

// With Django's three, the 32 names that a call's token may have.
const MAX_FURTHER_COOKIES = 29;

const MAPPABLE_CLAIMS = [
  'sub',
  'jti',
  'sid',
  'name',
  'email',
  'email_verified',
  'preferred_username',
  'picture',
  'roles',
  'auth_time',
  'amr'
] as const;

/** An app that may sign users in here. It needs at least one of `jwksUrl`, `secrets` and `publicKeys`. */
export interface IssuerOptions {
  /** The exact `iss` of its tokens. */
  issuer?: string;
  /** Where it publishes its public keys. */
  jwksUrl?: string;
  /** Shared secrets of at least 32 bytes, all valid at once. */
  secrets?: KeyList<Secret>;
  /** Public keys, all valid at once. */
  publicKeys?: KeyList<PublicKey>;
  /** Where a browser goes to get a token. With it, tokens must be bound to the browser. */
  loginUrl?: string;
  /** Where a browser goes after signing out here. */
  logoutUrl?: string;
  /** Where calls are sent. It may be an internal address. Default: the site of `loginUrl`. */
  apiUrl?: string;
  /** How long a call waits for the answer, and then for each part of its body. Default: 10,000. */
  apiTimeoutMs?: number;
  /** Its cookies that calls carry both ways, besides `sessionid`, `django_language` and `messages`. */
  cookies?: string[];
  /** The `aud` of its tokens, when that is not the bridge's `audience`. */
  audience?: string;
  /** The longest that a token may live. Default: 300. At most 86,400. */
  maxLifetimeSeconds?: number;
  /** How far the two clocks may differ. Default: 30. At most 300. */
  clockSkewSeconds?: number;
  /** How long to wait for the JWKS. Default: 3,000. */
  jwksTimeoutMs?: number;
  /** How long the last good keys are used while the JWKS or a key function fails. Default: 3,600. */
  staleKeysSeconds?: number;
  /** The parameter that carries the token. Default: `token`. */
  tokenParameter?: string;
  /** The parameter that carries the destination, both ways. Default: `next`. */
  nextParameter?: string;
  /** Where its tokens keep each claim, such as `{ sub: 'user.id' }`. */
  claimPaths?: Partial<Record<(typeof MAPPABLE_CLAIMS)[number], ClaimPath>>;
  /** Values that its tokens must hold, such as `{ token_use: 'id' }`. */
  requiredClaims?: Record<string, string | number | boolean>;
  /** Accepts tokens that are not bound to the browser, so a link can sign a visitor in as someone else. */
  allowUnsolicited?: boolean;
  /** Accepts tokens without `iss`. Only one issuer can have this. */
  allowMissingIssuer?: boolean;
  /** Accepts tokens without `aud`, so those meant for another app with the same key work here. */
  allowMissingAudience?: boolean;
  /** Accepts tokens without `iat`, if `exp` is at most `maxLifetimeSeconds` away. */
  allowMissingIssuedAt?: boolean;
  /** Accepts tokens without `exp`, for `maxLifetimeSeconds` after `iat`. */
  allowMissingExpiry?: boolean;
  /** Accepts tokens without `jti`. They still work once. */
  allowMissingTokenId?: boolean;
  /** Fetches the JWKS over plain http, so whoever controls that network can sign anyone in. */
  allowInsecureJwksUrl?: boolean;
  /** Links a first sign-in to the adapter's user with the same address, if the token has `email_verified`. */
  allowEmailLinking?: boolean;
}

const off = z._default(z.boolean(), false);
const seconds = (max: number): z.ZodMiniNumber<number> => z.number().check(z.minimum(0), z.maximum(max));

// Building a schema takes time at every start, and most issuers have no configured keys.
const keyOptions = (): {
  [Name in keyof KeyOptions]-?: z.ZodMiniOptional<z.ZodMiniType<NonNullable<KeyOptions[Name]>>>;
} => ({
  kid: z.optional(text),
  algorithm: z.optional(text),
  expiresAt: z.optional(z.union([z.date(), z.iso.date(), z.iso.datetime({ offset: true })]))
});

export const secretSchema = z.lazy(() =>
  z.union(
    [
      z.string(),
      z.strictObject({ ...keyOptions(), secret: z.string(), encoding: z.optional(z.enum(SECRET_ENCODINGS)) })
    ],
    `must be a string or { secret, encoding, kid, algorithm, expiresAt }, with an encoding of ${SECRET_ENCODINGS.join(', ')}`
  )
);
export const publicKeySchema = z.lazy(() => {
  const jwk = z.looseObject({ kty: z.string() });
  return z.union(
    [z.string(), jwk, z.strictObject({ ...keyOptions(), key: z.union([z.string(), jwk]) })],
    'must be a string, a JWK or { key, kid, algorithm, expiresAt }'
  );
});

// Entries are checked as they are read, since a function gives new ones while the app runs.
const keyList = z.union([z.array(z.unknown()), callable<() => unknown[]>()], 'must be a list or a function');

export const issuerSchema = z.strictObject({
  issuer: z.optional(text),
  jwksUrl: z.optional(httpUrl),
  secrets: z.optional(keyList),
  publicKeys: z.optional(keyList),
  loginUrl: z.optional(httpUrl),
  logoutUrl: z.optional(httpUrl),
  apiUrl: z.optional(httpUrl),
  apiTimeoutMs: wholeNumber(600_000, 10_000),
  cookies: z.optional(
    z
      .array(z.string().check(z.regex(/^[\w!#$%&'*+.^`|~-]{1,128}$/, 'must be the name of a cookie')))
      .check(z.maxLength(MAX_FURTHER_COOKIES))
  ),
  audience: z.optional(text),
  maxLifetimeSeconds: z._default(
    z.number().check(z.positive(), z.maximum(MAX_LIFETIME_SECONDS)),
    DEFAULT_LIFETIME_SECONDS
  ),
  clockSkewSeconds: z._default(seconds(300), DEFAULT_SKEW_SECONDS),
  jwksTimeoutMs: wholeNumber(60_000, 3000),
  staleKeysSeconds: z._default(seconds(604_800), 3600),
  tokenParameter: z._default(text, 'token'),
  nextParameter: z._default(text, 'next'),
  claimPaths: z.optional(
    z.partialRecord(z.enum(MAPPABLE_CLAIMS), z.union([text, z.array(text).check(z.minLength(1))]))
  ),
  requiredClaims: z.optional(z.record(text, z.union([z.string(), z.number(), z.boolean()]))),
  allowUnsolicited: off,
  allowMissingIssuer: off,
  allowMissingAudience: off,
  allowMissingIssuedAt: off,
  allowMissingExpiry: off,
  allowMissingTokenId: off,
  allowInsecureJwksUrl: off,
  allowEmailLinking: off
} satisfies Record<keyof IssuerOptions, z.ZodMiniType>);
