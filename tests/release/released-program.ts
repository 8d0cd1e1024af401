// A program written against 0.2.0, which uses each declaration that has widened since. It is compiled, not run.
import type { Session, User } from '@auth/core/types';
import type { RequestEvent } from '@sveltejs/kit';
import { betterAuth } from 'better-auth';
import {
  createBridge,
  issuerFromEnv,
  type Bridge,
  type BridgeOptions,
  type Store
} from 'sveltekit-sso-bridge';
import { betterAuthSessions, ssoBridge } from 'sveltekit-sso-bridge/better-auth';
import { postgresStore, type PostgresPool } from 'sveltekit-sso-bridge/postgres';
import { redisStore, type RedisClient } from 'sveltekit-sso-bridge/redis';
import { sqliteStore, type SqliteDatabase } from 'sveltekit-sso-bridge/sqlite';
import { testIssuer } from 'sveltekit-sso-bridge/testing';

// An app may have had fields of its own under the names that the bridge has taken since.
declare module '@auth/core/types' {
  interface User {
    permissions?: ('read' | 'write')[];
    locale?: 'de' | 'en';
  }
}

export const user: User = { username: 'ada', roles: [], permissions: ['read'], locale: 'de' };
export const plugin: { id: 'sso-bridge' } = ssoBridge({ allowOtherSignIn: true });
export const sessions = betterAuthSessions(betterAuth({ plugins: [ssoBridge()] }));

export function issuers(env: Record<string, string | undefined>): BridgeOptions['issuers'] {
  return { django: issuerFromEnv(env), test: testIssuer({ basePath: '/app' }).options };
}

export function handle(sso: Bridge, event: RequestEvent): Promise<Response> {
  return sso.handle({ event, resolve: ({ url }: RequestEvent) => new Response(url.pathname) });
}

export function stores(pool: PostgresPool, redis: RedisClient, database: SqliteDatabase): Store[] {
  return [postgresStore(pool, { prefix: 'app:' }), redisStore(redis), sqliteStore(database)];
}

export function session(options: BridgeOptions, store: Store, event: RequestEvent): Promise<Session> {
  return createBridge({ ...options, store }).requireSession(event, { roles: ['staff'] });
}
