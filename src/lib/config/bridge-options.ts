import type { AuthConfig } from '@auth/core';
import type { RequestEvent } from '@sveltejs/kit';
import * as z from 'zod/mini';
import type { ErrorCode } from '../protocol/errors.js';
import type { Profile } from '../protocol/profile.js';
import type { Store } from '../stores/store.js';
import type { IssuerOptions } from './issuer-options.js';
import type { Fetch } from './issuers.js';
import { callable, httpUrl, nonEmptyText, wholeNumber } from './parse.js';
import type { AuditEvent, Logger } from './reporter.js';

/** An ordinary Auth.js config, in which `providers` may be left out. */
export type AuthOptions = Partial<Omit<AuthConfig, 'raw'>>;

/** A session library other than Auth.js, as `betterAuthSessions` returns it. */
export interface SessionsOption {
  readonly backend: string;
}

/** What a session must have. */
export interface Requirement {
  /** At least one of these roles. */
  roles?: string[];
  /** All of these permissions, each as `app_label.codename`. */
  permissions?: string[];
  /** At least one of these ways of logging in, such as `mfa`. */
  amr?: string[];
  /** A login at the issuer no longer ago than this. */
  maxAuthAgeSeconds?: number;
}

/** `true`: signed in. `false`: public. `'silent'`: public, but signed in if the user is at the issuer. */
export type Rule = boolean | 'silent' | Requirement;

/** What `mapUser` is told. */
export interface MapUserInput {
  issuer: string;
  subject: string;
  /** The profile from the known claims. */
  user: Profile;
  /** Every claim of the verified token, or the `claims` of the event. */
  claims: Record<string, unknown>;
  trigger: 'sign_in' | 'claims_changed';
}

/** What a refusal page shows. */
export interface Refusal {
  code: ErrorCode;
  status: number;
  /** One sentence for the visitor. */
  message: string;
  /** Where to try again, or the default path when trying again cannot help. */
  retryUrl: string;
}

/** Options of {@link createBridge}. */
export interface BridgeOptions {
  /** The `aud` that tokens must have, usually the app's URL. Required; `undefined` stops the start. */
  audience: string | undefined;
  /** The apps that may sign users in. Each name is part of its users' ids, so keep it for good. */
  issuers: Record<string, IssuerOptions>;
  /** Where spent tokens and ended sessions are kept, or a function that makes it from the first request. */
  store: Store | ((event: RequestEvent) => Store);
  /** An ordinary Auth.js config. */
  auth?: AuthOptions;
  /** Keeps sessions in Better Auth instead of Auth.js: `betterAuthSessions(auth)`. */
  sessions?: SessionsOption;
  /** A rule for each path or route group, and all below it. `'*'` is everything. */
  protect?: Record<string, Rule>;
  /** SvelteKit's `paths.base`. */
  basePath?: string;
  /** Where a sign-in ends when it has no usable `next`. Default: the home page. */
  defaultPath?: string;
  /** Origins beside the app's own that `next` may be on. */
  allowedOrigins?: string[];
  /** The longest that a session lasts before it is renewed through the issuer. Default: 43,200 (12 hours). */
  sessionLifetimeSeconds?: number;
  /** Gives the session cookie the `__Host-` prefix, so that no subdomain can set it. Nobody is signed out. */
  hostOnlyCookie?: boolean;
  /** How long to wait for the store or the adapter. Default: 2,000. */
  storeTimeoutMs?: number;
  /** Returns the profile to keep, or `null` to deny the user. */
  mapUser?: (input: MapUserInput) => Profile | null | Promise<Profile | null>;
  /** Hears of each sign-in, sign-out, event and refusal. It is not awaited. */
  onAudit?: (event: AuditEvent) => unknown;
  /** Replaces the page that a browser gets for a refusal. */
  errorPage?: (refusal: Refusal, event: RequestEvent) => Response | Promise<Response>;
  /** Gets the cause and the fix of each refusal. Default: `console`. */
  logger?: Logger;
  /** Fetches each JWKS, and makes the calls of `fetchAsUser`. See `proxyFetch`. */
  fetch?: Fetch;
}

function withMethods<T>(...names: string[]): z.ZodMiniType<T> {
  return z.custom<T>(
    (value) => names.every((name) => typeof (value as Record<string, unknown> | null)?.[name] === 'function'),
    `must be an object with the methods ${names.join(' and ')}`
  );
}

export const storeSchema = withMethods<Store>('get', 'compareAndSet');

const names = z.optional(z.array(nonEmptyText).check(z.minLength(1)));
const matching = (pattern: RegExp, message?: string): z.ZodMiniString<string> =>
  z.string().check(z.regex(pattern, message));

export const requirementSchema = z.strictObject({
  roles: names,
  permissions: names,
  amr: names,
  maxAuthAgeSeconds: z.optional(z.number().check(z.positive()))
});

const rules = z.record(
  matching(/^(?:\*|\/[^*?#]*)$/),
  z.union(
    [z.boolean(), z.literal('silent'), requirementSchema],
    "must be true, false, 'silent' or { roles, permissions, amr, maxAuthAgeSeconds }, with no empty list"
  ),
  {
    error: (issue) =>
      issue.code === 'invalid_key' ? "must be '*' or a path, which covers all below it" : undefined
  }
);

const origin = z
  .string()
  .check(
    z.refine(
      (text) => httpUrl.safeParse(text).success && new URL(text).origin === text,
      'must be an origin in lower case, with no path, slash or default port after it'
    )
  );

export const routingSchema = z.object({
  protect: z._default(rules, {}),
  basePath: z._default(
    matching(/^(?:\/[\w.~-]+)*$/, "must be empty or like '/app', with no slash at the end"),
    ''
  )
});

export const optionsSchema = z.strictObject({
  ...routingSchema.shape,
  audience: nonEmptyText.check(z.maxLength(255)),
  issuers: z.record(z.string(), z.unknown()),
  store: z.custom<BridgeOptions['store']>(
    (value) => typeof value === 'function' || storeSchema.safeParse(value).success,
    'must be an object with the methods get and compareAndSet, or a function that makes one'
  ),
  auth: z.optional(
    z.custom<AuthOptions>((value) => typeof value === 'object' && value !== null, 'must be an object')
  ),
  sessions: z.optional(
    z.custom<SessionsOption>(
      (value) => typeof (value as { create?: unknown } | null)?.create === 'function',
      'must be what betterAuthSessions(auth) returns'
    )
  ),
  defaultPath: z.optional(matching(/^\/(?![/\\])[!-~]*$/, 'must be a path in printable ASCII')),
  allowedOrigins: z._default(z.array(origin), []),
  sessionLifetimeSeconds: wholeNumber(31_536_000, 43_200),
  hostOnlyCookie: z._default(z.boolean(), false),
  storeTimeoutMs: wholeNumber(60_000, 2000),
  mapUser: z.optional(callable<BridgeOptions['mapUser']>()),
  onAudit: z.optional(callable<BridgeOptions['onAudit']>()),
  errorPage: z.optional(callable<BridgeOptions['errorPage']>()),
  logger: z.optional(withMethods<Logger>('warn', 'error')),
  fetch: z.optional(callable<Fetch>())
} satisfies Record<keyof BridgeOptions, z.ZodMiniType>);

export type CheckedOptions = z.output<typeof optionsSchema>;
