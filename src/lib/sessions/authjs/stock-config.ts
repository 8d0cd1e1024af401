import type { AuthConfig } from '@auth/core';
import type { Session } from '@auth/core/types';
import type { OpenSession } from '../backend.js';
import { withCurrentAddresses } from './adapter.js';
import {
  runJwtCallback,
  runSessionCallback,
  withoutState,
  type CallbackParams,
  type BridgedJwt
} from './callbacks.js';
import { DatabaseStrategy } from './database-strategy.js';
import type { JwtStrategy } from './jwt-strategy.js';
import { emit, type AuthSettings } from './settings.js';

// Auth.js deletes the cookie when decoding or a callback throws. So while the store is down, a token that is
// nobody stands in: it gives no session, and is written back as the cookie that it came from.
const UNCHECKED = Symbol('unchecked');
type StandIn = BridgedJwt & { [UNCHECKED]?: { cookie: string; token: BridgedJwt } };

function unchecked(token: StandIn | null | undefined): StandIn[typeof UNCHECKED] {
  return token?.[UNCHECKED];
}

function jwtConfig(settings: AuthSettings, strategy: JwtStrategy): Partial<AuthConfig> {
  const { config } = settings;
  return {
    jwt: {
      ...config.jwt,
      encode: (params) => unchecked(params.token)?.cookie ?? strategy.encode(params),
      async decode(params) {
        const token = await strategy.decode(params);
        try {
          return token && (await strategy.check(token, params));
        } catch (error) {
          settings.reporter.error('A session could not be checked', error);
          return { [UNCHECKED]: { cookie: params.token, token } };
        }
      }
    },
    callbacks: {
      ...config.callbacks,
      jwt: (params) => (unchecked(params.token) ? params.token : runJwtCallback(settings, params)),
      session: (params) =>
        unchecked(params.token)
          ? (null as unknown as Session)
          : runSessionCallback(settings, params as CallbackParams)
    },
    events: {
      ...config.events,
      async session({ session, token }) {
        if (!unchecked(token)) await emit(settings, 'session', { session, token: withoutState(token) });
      },
      async signOut(message) {
        if ('token' in message && message.token)
          await strategy.end(unchecked(message.token)?.token ?? message.token);
      }
    }
  };
}

function databaseConfig(settings: AuthSettings, strategy: DatabaseStrategy): Partial<AuthConfig> {
  const { adapter, callbacks } = settings.config;
  return {
    adapter: {
      ...adapter,
      getSessionAndUser: (sessionToken) => strategy.find(sessionToken),
      deleteSession: (sessionToken) => strategy.remove(sessionToken)
    },
    callbacks: { ...callbacks, session: (params) => runSessionCallback(settings, params as CallbackParams) }
  };
}

/** The app's config, changed so that stock Auth.js makes the bridge's checks wherever it reads a session. */
export function stockConfig(settings: AuthSettings, strategy: JwtStrategy | DatabaseStrategy): AuthConfig {
  const checks =
    strategy instanceof DatabaseStrategy ? databaseConfig(settings, strategy) : jwtConfig(settings, strategy);
  const config = { ...settings.config, ...checks };
  return config.adapter ? { ...config, adapter: withCurrentAddresses(config.adapter) } : config;
}

/**
 * Adding a passkey or linking an account makes Auth.js write a new token for the same user. This keeps such
 * a session bridged, so that it neither loses its roles nor escapes revocation.
 */
export function keepingBridged(config: AuthConfig, opened: OpenSession | null): AuthConfig {
  const jwt = config.callbacks?.jwt;
  if (!opened?.state || !jwt) return config;
  const { id, username, roles } = opened.user;
  const carried = { username, roles, ssoBridge: opened.state };
  return {
    ...config,
    callbacks: {
      ...config.callbacks,
      jwt: (params) =>
        jwt(
          params.account && params.token.sub === id
            ? { ...params, token: { ...params.token, ...carried } }
            : params
        )
    }
  };
}
