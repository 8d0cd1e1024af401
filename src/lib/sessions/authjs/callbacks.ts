import type { AuthConfig } from '@auth/core';
import type { JWT } from '@auth/core/jwt';
import type { Session, User } from '@auth/core/types';
import type { AuthSettings } from './settings.js';
import { issuerFields, ssoInfo } from '../session.js';
import type { SessionState } from '../state.js';
import { endOfSession } from './strategy.js';

type Callbacks = Required<NonNullable<AuthConfig['callbacks']>>;
export type JwtParams = Parameters<Callbacks['jwt']>[0];
type StockCallbackParams = Parameters<Callbacks['session']>[0];

/** Auth.js's token, with the bridge's state when the session is bridged. */
export type BridgedJwt = JWT & {
  ssoBridge?: SessionState;
  /** The key of the store record that holds the real token, when that is too large for a cookie. */
  ssoRecord?: string;
  username?: string;
  roles?: string[];
};

/** What Auth.js really passes: a token with one strategy, a user with the other. */
export interface CallbackParams {
  session: { user?: User; expires: string | Date; ssoBridge?: SessionState };
  token?: BridgedJwt;
  user?: User;
  newSession?: unknown;
  trigger?: 'update';
}

const IDENTITY_FIELDS = new Set([
  'sub',
  'id',
  'roles',
  'permissions',
  'username',
  'sso',
  'ssoBridge',
  'ssoRecord'
]);

export function withoutState(token: BridgedJwt): BridgedJwt {
  const copy = { ...token };
  delete copy.ssoBridge;
  delete copy.ssoRecord;
  return copy;
}

/** Many apps merge update data into the token as it comes, and that data is the browser's. */
function withoutIdentity(data: unknown, nested = false): unknown {
  if (typeof data !== 'object' || data === null || Array.isArray(data)) return data;
  const kept = Object.entries(data).filter(([field]) => !IDENTITY_FIELDS.has(field) && field !== '__proto__');
  return Object.fromEntries(
    kept.map(([field, value]) => [field, field === 'user' && !nested ? withoutIdentity(value, true) : value])
  );
}

/** Runs the app's `jwt` callback so that it can neither see, drop nor forge the bridge's state. */
export async function runJwtCallback(
  { config }: AuthSettings,
  params: JwtParams
): Promise<BridgedJwt | null> {
  const before: BridgedJwt = params.token;
  if (!config.callbacks?.jwt) return before;
  const { ssoBridge, sub, username, roles } = before;
  const pinned = ssoBridge && params.trigger === 'update' && { sub, username, roles: roles && [...roles] };
  const session = withoutIdentity(params.session);
  const after = await config.callbacks.jwt({ ...params, token: withoutState(before), session });
  return after ? { ...withoutState(after), ...pinned, ...(ssoBridge && { ssoBridge }) } : null;
}

function bridgedSession(settings: AuthSettings, state: SessionState, params: CallbackParams): Session {
  const { name, email, image } = params.session.user ?? {};
  const { username, roles = [] } = params.token ?? params.user ?? {};
  const id = params.token ? params.token.sub : String(params.user?.id);
  const expires = new Date(endOfSession(settings.maxAgeSeconds, state) * 1000).toISOString();
  return {
    user: { ...issuerFields(state), ...state.extra, id, name, email, image, username, roles },
    sso: ssoInfo(state),
    expires
  };
}

/** Runs the app's `session` callback, on the bridge's shape for a bridged session and Auth.js's for any other. */
export async function runSessionCallback(settings: AuthSettings, params: CallbackParams): Promise<Session> {
  const state = params.token?.ssoBridge ?? params.session.ssoBridge;
  const bridged = state && bridgedSession(settings, state, params);
  const callback = settings.config.callbacks?.session;
  if (callback) {
    const token = params.token && { token: withoutState(params.token) };
    const update = params.trigger && { newSession: withoutIdentity(params.newSession) };
    return callback({
      ...params,
      ...token,
      ...update,
      session: bridged ?? params.session
    } as StockCallbackParams);
  }
  if (bridged) return bridged;
  const { user, expires } = params.session;
  return {
    user: { name: user?.name, email: user?.email, image: user?.image },
    expires: new Date(expires).toISOString()
  };
}
