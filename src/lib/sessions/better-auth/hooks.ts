import { createAuthMiddleware } from 'better-auth/api';
import { parseCookies } from 'better-auth/cookies';
import { checksOf, toApiError } from './checks.js';
import { bearerToken, HOOKED_PATHS, type Hook } from './internals.js';
import { isBridged } from './session-token.js';
import { isStateless, lacksInternals } from './settings.js';

/** The app may ask Better Auth alone, and so never meet the bridge's refusal to start. */
export function refuseUnchecked(): Hook {
  return {
    matcher: ({ context }) => checksOf(context)?.missing.length !== 0,
    handler: createAuthMiddleware(async ({ context, headers, request }) => {
      const sent = request?.headers ?? headers;
      const values = [...parseCookies(sent?.get('cookie') ?? '').values(), bearerToken(sent)];
      if (!values.some(isBridged)) return;
      throw toApiError(lacksInternals(checksOf(context)?.missing ?? ['the plugin in its context']));
    })
  };
}

/** Better Auth reports success and deletes the cookie even when it could not end the session. */
export function failSignOutInOutage(): Hook {
  return {
    matcher: ({ path }) => path === HOOKED_PATHS.signOut,
    handler: createAuthMiddleware(async ({ context, getSignedCookie }) => {
      const token = await getSignedCookie(context.authCookies.sessionToken.name, context.secret);
      if (!isBridged(token)) return;
      try {
        await checksOf(context)?.withRecords((records) => records.end(token));
      } catch (error) {
        context.responseHeaders?.delete('set-cookie');
        throw error;
      }
    })
  };
}

/** A stateless Better Auth keeps a changed user in the cookie alone, but a bridged session may have no such cookie. */
export function keepStatelessUser(): Hook {
  return {
    matcher: ({ path, context }) =>
      path === HOOKED_PATHS.updateUser &&
      isStateless(context.options) &&
      isBridged(context.newSession?.session.token),
    handler: createAuthMiddleware(async ({ context }) => {
      if (!context.newSession) return;
      const { session, user } = context.newSession;
      await checksOf(context)?.withRecords((records) =>
        records.update(session.token, ({ stateless, ...record }) => ({
          ...record,
          stateless: stateless && { ...stateless, user }
        }))
      );
    })
  };
}
