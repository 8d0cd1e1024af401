import { CallCredentials } from './calls/credentials.js';
import { type CheckedOptions } from './config/bridge-options.js';
import type { Env } from './config/env.js';
import { resolveIssuers, type Fetch } from './config/issuers.js';
import { Reporter } from './config/reporter.js';
import { boundedStore } from './stores/time-limit.js';
import { BridgeError } from './protocol/errors.js';
import { SpentTokens } from './stores/spent-tokens.js';
import type { Store } from './stores/store.js';
import { AuthJsBackend } from './sessions/authjs/backend.js';
import type { BackendContext, BackendFactory, SessionBackend } from './sessions/backend.js';
import { Revocations } from './sessions/revocations.js';
import { type Services } from './sveltekit/http/context.js';

function createBackend({ auth, sessions }: CheckedOptions, context: BackendContext): SessionBackend {
  if (!sessions) return new AuthJsBackend(auth ?? {}, context);
  if (!auth) return (sessions as BackendFactory).create(context);
  throw new BridgeError(
    'config_invalid',
    `auth is Auth.js's config, but sessions are kept in ${sessions.backend}. Remove auth.`
  );
}

/** Makes the parts of one bridge, which all requests share. */
export function createServices(options: CheckedOptions, appStore: Store, env: Env): Services {
  const { audience, basePath, sessionLifetimeSeconds: lifetimeSeconds, storeTimeoutMs: timeoutMs } = options;
  const reporter = new Reporter(options.logger ?? console, options.onAudit);
  const fetcher: Fetch = options.fetch ?? ((url, init) => fetch(url, init));
  const issuers = resolveIssuers(options.issuers, {
    audience,
    fetch: fetcher,
    now: () => Date.now(),
    warn(issuer, message) {
      reporter.warn(`Issuer "${issuer}": ${message}`);
      reporter.audit('keys_warning', () => ({ issuer, message }));
    }
  });

  const store = boundedStore(appStore, timeoutMs);
  // A token made just before a logout can start a session for as long as it lives.
  const tokenSeconds = Math.max(
    ...issuers.map((issuer) => issuer.maxLifetimeSeconds + 3 * issuer.clockSkewSeconds)
  );
  const revocations = new Revocations(
    store,
    audience,
    Math.ceil((lifetimeSeconds + tokenSeconds) * 1000),
    reporter
  );
  const policy = { revocations, audience, lifetimeSeconds, issuerNames: issuers.map(({ name }) => name) };
  const backend = createBackend(options, {
    policy,
    store,
    timeoutMs,
    basePath,
    hostOnlyCookie: options.hostOnlyCookie,
    env,
    reporter
  });

  return {
    options,
    paths: {
      bridgePath: `${basePath}/api/sso`,
      defaultPath: options.defaultPath ?? `${basePath}/`,
      allowedOrigins: options.allowedOrigins
    },
    issuers,
    store,
    spentTokens: new SpentTokens(store, audience),
    policy,
    backend,
    callCredentials: new CallCredentials(() => backend.secrets(), audience),
    fetch: (url, init) => fetcher(url, init),
    reporter,
    secureCookies: options.auth?.useSecureCookies ?? (env.AUTH_URL?.startsWith('https:') || undefined)
  };
}
