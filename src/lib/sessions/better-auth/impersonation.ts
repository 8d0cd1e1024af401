// An impersonator who gave the user a password, read a token or invited themselves would keep their access after the
// impersonation has ended. That holds for the issuer's impersonators, and for the admin plugin's.
import type { AuthContext, Session } from 'better-auth';
import { APIError, createAuthMiddleware } from 'better-auth/api';
import { identitiesOf } from './accounts.js';
import { checksOf } from './checks.js';
import { ENDPOINT_PATHS } from './endpoints.js';
import { IMPERSONATOR_PATHS } from './impersonator-paths.js';
import { bearerToken, impersonatingAdmin, type Hook } from './internals.js';
import { fieldsOf, isBridged } from './session-token.js';

async function isIssuersUser(context: AuthContext, userId: string): Promise<boolean> {
  return (await identitiesOf(context, userId)).length > 0;
}

/** Whether someone else is acting as a user from an issuer in this session. It does not say that it is valid. */
export async function isImpersonation(context: AuthContext, session: Session): Promise<boolean> {
  if (isBridged(session.token)) return fieldsOf(session.token)?.ref.actor !== undefined;
  return impersonatingAdmin(session) !== undefined && isIssuersUser(context, session.userId);
}

async function opensImpersonation(context: AuthContext, token: string): Promise<boolean> {
  if (isBridged(token))
    return !!fieldsOf(token)?.ref.actor && (await checksOf(context)?.check(token)) !== null;
  if (!token || !context.hasPlugin('admin')) return false;
  const found = await context.internalAdapter.findSession(token);
  return found !== null && isImpersonation(context, found.session);
}

/** The admin plugin's impersonation is a session of its own, which must not outlast its admin's from the issuer. */
export async function hasOutlivedItsAdmin(context: AuthContext, session: Session): Promise<boolean> {
  const admin = impersonatingAdmin(session);
  if (admin === undefined || !(await isIssuersUser(context, admin))) return false;
  const sessions = await context.internalAdapter.listSessions(admin, { onlyActiveSessions: true });
  return !sessions.some((each) => impersonatingAdmin(each) === undefined);
}

export function refuseImpersonators(alsoAllowed: string[]): Hook {
  const allowed = new Set([...IMPERSONATOR_PATHS, ...Object.values(ENDPOINT_PATHS), ...alsoAllowed]);
  return {
    // An endpoint for the server alone, such as auth.api.setPassword, has no path.
    matcher: ({ path }) => !path || !allowed.has(path),
    handler: createAuthMiddleware(async ({ context, headers, request, getSignedCookie }) => {
      const inCookie = await getSignedCookie(context.authCookies.sessionToken.name, context.secret);
      for (const token of new Set([inCookie || '', bearerToken(headers), bearerToken(request?.headers)])) {
        if (!(await opensImpersonation(context as AuthContext, token))) continue;
        throw new APIError('FORBIDDEN', {
          code: 'access_denied',
          message: 'This cannot be done during an impersonation.'
        });
      }
    })
  };
}
