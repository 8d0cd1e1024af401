// Better Auth lists sessions with their tokens, and its bearer plugin takes a token as it is. So whoever may list a
// user's sessions could open them. A list gets handles instead, which only the endpoints that revoke understand.
import type { AuthContext, Session } from 'better-auth';
import { createAuthMiddleware } from 'better-auth/api';
import { digest } from '../../platform/digest.js';
import { HOOKED_ADMIN_PATHS, HOOKED_PATHS, type Hook } from './internals.js';
import { fieldsOf } from './session-token.js';

const HANDLE = /^listed~[\w-]+~(.+)$/s;

/** Each endpoint that revokes a listed session, and the field of its body that names the session. */
const TOKEN_FIELDS = new Map([
  [HOOKED_PATHS.revokeSession, 'token'],
  [HOOKED_ADMIN_PATHS.revokeUserSession, 'sessionToken']
]);

/** It stays the same when a bridged session is renewed. */
function handleOf({ token, userId }: Session): string {
  return `listed~${digest('listed', fieldsOf(token)?.ref.id ?? token)}~${userId}`;
}

export function hideListedTokens(): Hook {
  return {
    matcher: ({ path }) => path === HOOKED_PATHS.listSessions || path === HOOKED_ADMIN_PATHS.listUserSessions,
    handler: createAuthMiddleware(async ({ context }) => {
      const returned = context.returned as Session[] | { sessions?: Session[] };
      // The caller has its own token anyway, and clients mark the current session by it.
      const hide = (session: Session): Session =>
        session.token === context.session?.session.token ? session : { ...session, token: handleOf(session) };
      if (Array.isArray(returned)) return returned.map(hide);
      return returned.sessions && { ...returned, sessions: returned.sessions.map(hide) };
    })
  };
}

/** The endpoint then decides, as ever, whether the caller may revoke that session. */
export function resolveHandles(): Hook {
  return {
    matcher: ({ path = '' }) => TOKEN_FIELDS.has(path),
    handler: createAuthMiddleware(async ({ context, path, body }) => {
      const field = TOKEN_FIELDS.get(path) ?? '';
      const handle = (body as Record<string, unknown> | undefined)?.[field];
      const userId = typeof handle === 'string' ? HANDLE.exec(handle)?.[1] : undefined;
      if (!userId) return undefined;
      const sessions = await (context as AuthContext).internalAdapter.listSessions(userId, {
        onlyActiveSessions: true
      });
      const token = sessions.find((session) => handleOf(session) === handle)?.token;
      return token && { context: { body: { [field]: token } } };
    })
  };
}
