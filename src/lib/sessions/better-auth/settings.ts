import type { AuthContext, BetterAuthOptions } from 'better-auth';
import { MIN_AUTH_SECRET_LENGTH } from '../../config/env.js';
import { BridgeError, describe, quote } from '../../protocol/errors.js';
import { checksOf, type Checks } from './checks.js';
import { isTestedVersion, missingFromApi, missingFromRead, TESTED_VERSIONS } from './internals.js';

export const PLUGIN_ID = 'sso-bridge';

// What Better Auth falls back on, unless NODE_ENV is "production".
const DEFAULT_SECRET = 'better-auth-secret-12345678901234567890';

/** What the bridge uses of the object that `betterAuth()` returns. */
export interface BetterAuthInstance {
  options: BetterAuthOptions;
  api: object;
  handler(request: Request): Promise<Response>;
  $context: Promise<object>;
}

function refuse(message: string): never {
  throw new BridgeError('config_invalid', message);
}

/** With neither a database nor secondary storage, Better Auth keeps a session only in its cookie. */
export function isStateless({ database, secondaryStorage }: BetterAuthOptions): boolean {
  return !database && !secondaryStorage;
}

export function checkPaths(paths: unknown): void {
  if (Array.isArray(paths) && paths.every((path) => typeof path === 'string' && path.startsWith('/'))) return;
  refuse(
    `allowWhileImpersonating is a list of Better Auth's paths, such as ['/list-sessions'], not ${quote(paths)}.`
  );
}

/** What can be checked before Better Auth has started. */
export function checkOptions(auth: BetterAuthInstance | undefined): void {
  if (!auth?.options || !auth.$context)
    refuse('betterAuthSessions takes the object that betterAuth() returns.');
  const { plugins = [], database, advanced } = auth.options;
  const count = plugins.filter(({ id }) => id === PLUGIN_ID).length;
  if (count === 0) {
    refuse(
      "Better Auth has no ssoBridge plugin. Import ssoBridge from 'sveltekit-sso-bridge/better-auth', and add ssoBridge() to the plugins of betterAuth()."
    );
  }
  if (count > 1) refuse('Better Auth has the ssoBridge plugin twice. Remove one.');
  const generateId = advanced?.database?.generateId;
  if (!database && (generateId === false || typeof generateId === 'string')) {
    refuse(
      `Better Auth has no database, so a user's id is made of the issuer and the subject, which advanced.database.generateId: ${quote(generateId)} does not allow. Remove that option.`
    );
  }
}

/** The keys that sign calls to the issuer derive from these, so Better Auth's own warning is not enough. */
function checkSecrets(secrets: string[]): void {
  const fix = 'Make one with sso-bridge keygen secret, and set it as BETTER_AUTH_SECRET.';
  if (secrets.includes(DEFAULT_SECRET))
    refuse(`Better Auth has no secret, and uses one that is public. ${fix}`);
  if (secrets.some((secret) => secret.length < MIN_AUTH_SECRET_LENGTH)) {
    refuse(
      `A secret of Better Auth's has under ${MIN_AUTH_SECRET_LENGTH} characters, and whoever guesses it can forge sessions and calls. ${fix}`
    );
  }
}

const FIX = `Install better-auth@~${TESTED_VERSIONS.at(-1)} and the same version of @better-auth/core, or upgrade sveltekit-sso-bridge.`;

export function lacksInternals(missing: string[]): BridgeError {
  return new BridgeError(
    'config_invalid',
    `The ssoBridge plugin could not add its checks, because Better Auth lacks ${missing.join(', ')}. ${FIX}`
  );
}

/** What can be checked only once it has. */
export function checkStarted({ api }: BetterAuthInstance, context: AuthContext): Checks {
  if (!isTestedVersion(context.version))
    refuse(`Better Auth ${quote(context.version)} is not supported. ${FIX}`);
  const checks = checksOf(context) ?? refuse(`Better Auth has not run the ssoBridge plugin's init. ${FIX}`);
  if (!checks.missing.length) checks.missing = missingFromApi(api, context);
  if (checks.missing.length) throw lacksInternals(checks.missing);
  checkSecrets(secretsOf(context));
  return checks;
}

/** Refuses a Better Auth that reads a session without the plugin's checks. */
export async function checkReads(context: AuthContext, checks: Checks): Promise<void> {
  checks.missing = await missingFromRead(context).catch((error: unknown) => [
    `a getSession that works as the tested one does (${describe(error)})`
  ]);
  if (checks.missing.length) throw lacksInternals(checks.missing);
}

/** The current secret first. */
export function secretsOf({ secret, secretConfig }: AuthContext): string[] {
  if (typeof secretConfig === 'string') return [secret];
  const { keys, legacySecret } = secretConfig;
  return [...new Set([secret, ...keys.values(), ...(legacySecret ? [legacySecret] : [])])];
}
