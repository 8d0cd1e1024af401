import type { AuthConfig } from '@auth/core';
import type { AuthOptions } from '../../config/bridge-options.js';
import { MIN_AUTH_SECRET_LENGTH, type Env } from '../../config/env.js';
import { digest } from '../../platform/digest.js';
import { BridgeError } from '../../protocol/errors.js';
import type { BackendContext } from '../backend.js';

const DAY_SECONDS = 86_400;

/** The app's Auth.js config with Auth.js's own defaults, and what the session code needs beside it. */
export interface AuthSettings extends BackendContext {
  config: AuthConfig & { secret: string | string[] };
  strategy: 'jwt' | 'database';
  maxAgeSeconds: number;
  /** How far behind a session's sliding expiry may fall before it is written again. */
  renewAfterSeconds: number;
}

function refuse(message: string): never {
  throw new BridgeError('config_invalid', message);
}

/** The secrets from the option or else the environment, in Auth.js's order. */
function secretsOf({ secret }: AuthOptions, env: Env): string | string[] {
  // A list made from variables has gaps where one is not set.
  const given = Array.isArray(secret) ? secret.filter(Boolean) : secret;
  if (given?.length) return given;
  return ['_3', '_2', '_1', ''].flatMap((suffix) => env[`AUTH_SECRET${suffix}`] || []);
}

function checkProviderIds(providers: AuthConfig['providers'], issuerNames: string[]): void {
  for (const provider of providers) {
    const { id, options } = (typeof provider === 'function' ? provider({}) : provider) as {
      id: string;
      options?: { id?: string };
    };
    if (issuerNames.includes(options?.id ?? id)) {
      refuse(
        `An issuer and an Auth.js provider are both named "${options?.id ?? id}", so they would share accounts. Rename one.`
      );
    }
  }
}

/** The app's cookie settings, with the name and attributes that the `__Host-` prefix asks for. */
function withHostOnlyName(cookies: AuthConfig['cookies'], basePath: string): AuthConfig['cookies'] {
  const { name, options } = cookies?.sessionToken ?? {};
  if (name ?? options?.domain ?? options?.path) {
    refuse(
      'hostOnlyCookie sets the name, domain and path of the session cookie. Take them out of auth.cookies.'
    );
  }
  // The prefix needs the path "/", so apps that share an origin are told apart by name.
  const app = basePath && `-${digest(basePath).slice(0, 6)}`;
  return {
    ...cookies,
    sessionToken: { name: `__Host-authjs${app}.session-token`, options: { ...options, secure: true } }
  };
}

/** Checks the `auth` option, without loading Auth.js. */
export function resolveAuth(options: AuthOptions, context: BackendContext): AuthSettings {
  const { env, basePath, policy, reporter } = context;
  const config = {
    ...options,
    providers: options.providers ?? [],
    secret: secretsOf(options, env),
    ...(context.hostOnlyCookie && { cookies: withHostOnlyName(options.cookies, basePath) }),
    basePath: options.basePath ?? `${basePath}/auth`
  };
  // Only providers put the host into links, and with ORIGIN set the Host header is not used.
  if (env.ORIGIN || !config.providers.length) config.trustHost ??= true;
  if (!config.secret.length)
    refuse('AUTH_SECRET or auth.secret is not set. Make one with sso-bridge keygen secret.');
  if ([config.secret].flat().some((secret) => secret.length < MIN_AUTH_SECRET_LENGTH)) {
    reporter.warn(
      `AUTH_SECRET has under ${MIN_AUTH_SECRET_LENGTH} characters, and whoever guesses it can forge sessions.`
    );
  }

  const strategy = config.session?.strategy ?? (config.adapter ? 'database' : 'jwt');
  if (strategy === 'database' && !config.adapter)
    refuse('auth.session.strategy is "database" without auth.adapter.');
  checkProviderIds(config.providers, policy.issuerNames);
  const maxAgeSeconds = config.session?.maxAge ?? 30 * DAY_SECONDS;
  const updateAge = config.session?.updateAge ?? DAY_SECONDS;
  const renewAfterSeconds = strategy === 'jwt' ? Math.min(updateAge, maxAgeSeconds / 100) : updateAge;
  return { ...context, config, strategy, maxAgeSeconds, renewAfterSeconds };
}

type Events = Required<NonNullable<AuthConfig['events']>>;

/** As in Auth.js, an event handler that throws is logged and stops nothing. */
export async function emit<N extends keyof Events>(
  settings: AuthSettings,
  name: N,
  message: Parameters<Events[N]>[0]
): Promise<void> {
  try {
    await (settings.config.events?.[name] as ((message: unknown) => unknown) | undefined)?.(message);
  } catch (error) {
    settings.reporter.error(`auth.events.${name} failed`, error);
  }
}
