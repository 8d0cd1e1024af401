import type { AuthContext, GenericEndpointContext } from 'better-auth';
import { issuerFields, ssoInfo, type Session, type SessionUpdate } from '../session.js';
import { isPlaceholder } from './addresses.js';
import { rolesOf, type Checks } from './checks.js';
import { responseHeadersOf, stockGetSession, type Rows } from './internals.js';
import type { CheckedRecord, Records } from './records.js';
import { isBridged } from './session-token.js';

/** A valid session. `checked` is absent when it came from one of Better Auth's own sign-in methods. */
export interface CheckedRows extends Rows {
  checked?: CheckedRecord;
}

/** Reads the request's session as Better Auth does: from its cookie cache if it can, and with its refresh. */
export async function readSession(
  endpoint: GenericEndpointContext,
  checks: Checks,
  { disableCookieCache = false } = {}
): Promise<CheckedRows | null> {
  const { context, headers } = endpoint;
  const { sessionConfig, authCookies } = context;
  // Where it refreshes the cookie cache, Better Auth goes on with a copy of the session, whose check is not known.
  // A bridged session needs no such refresh, since it outlasts the cache.
  if (sessionConfig.cookieRefreshCache && isBridged(endpoint.getCookie(authCookies.sessionToken.name))) {
    context.sessionConfig = { ...sessionConfig, cookieRefreshCache: false };
  }
  const query = disableCookieCache ? { disableCookieCache } : undefined;
  const answer = await stockGetSession({ context, headers, query, method: 'GET', returnHeaders: true });
  for (const line of answer.headers.getSetCookie()) responseHeadersOf(endpoint).append('set-cookie', line);

  const found = context.session;
  if (!found || !isBridged(found.session.token)) return found;
  const checked = checks.results.get(found.session) ?? (await checks.check(found.session.token));
  return checked && { session: found.session, user: found.user, checked };
}

/** The session in the shape that every backend gives. */
export function toSession({ session, user, checked }: CheckedRows): Session {
  const expires = new Date(session.expiresAt).toISOString();
  const own = { id: String(user.id), name: user.name || undefined, image: user.image ?? undefined };
  if (!checked) {
    // Roles come from an issuer alone. A column of that name could be one that users may set themselves.
    return {
      user: { ...own, email: isPlaceholder(user.email) ? undefined : user.email, roles: [] },
      expires
    };
  }
  const { state, record, changes } = checked;
  const { email, username } = changes ? { ...record, ...changes } : record;
  return {
    user: {
      ...issuerFields(state),
      ...state.extra,
      ...own,
      email: email ?? undefined,
      username: username ?? undefined,
      roles: rolesOf(checked)
    },
    sso: ssoInfo(state),
    expires
  };
}

/** Sets the user's `name` and `image`. Better Auth's own API changes anything else. */
export async function updateUser(
  context: AuthContext,
  records: Records,
  { session, user, checked }: CheckedRows,
  { name, image }: SessionUpdate
): Promise<void> {
  if (typeof name !== 'string' && typeof image !== 'string') return;
  const fields = {
    name: typeof name === 'string' ? name : user.name,
    image: typeof image === 'string' ? image : (user.image ?? null)
  };
  await context.internalAdapter.updateUser(user.id, fields);
  if (!checked) return;
  // The row now holds the issuer's changes to these two. Unless that is noted, they would hide this update.
  const applied = Object.entries(checked.state.applied ?? {}).filter(([field]) => field in fields);
  await records.update(session.token, ({ state, stateless, ...record }) => ({
    ...record,
    state: { ...state, applied: Object.fromEntries(applied) },
    stateless: stateless && { ...stateless, user: { ...stateless.user, ...fields } }
  }));
}
