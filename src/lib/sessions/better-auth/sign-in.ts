import type { AuthContext, GenericEndpointContext, Session } from 'better-auth';
import { deleteSessionCookie, setSessionCookie } from 'better-auth/cookies';
import { BridgeError, quote } from '../../protocol/errors.js';
import { toFields } from '../../protocol/profile.js';
import type { BackendContext, VerifiedSignIn } from '../backend.js';
import { userId } from '../state.js';
import { Accounts } from './accounts.js';
import { shownFields } from './checks.js';
import { blameOthers } from './failures.js';
import { checkSize, type SessionRecord, type Records } from './records.js';
import { fieldsOf, newSessionToken, noLaterThanEnd } from './session-token.js';
import { isStateless } from './settings.js';

const STANDARD_FIELDS = new Set([
  'id',
  'token',
  'userId',
  'expiresAt',
  'createdAt',
  'updatedAt',
  'ipAddress',
  'userAgent'
]);

/** What plugins keep in the session that is being renewed, such as the active organization. */
async function renewedFields(
  { context, getSignedCookie }: GenericEndpointContext,
  id: string
): Promise<Partial<Session>> {
  const token = await getSignedCookie(context.authCookies.sessionToken.name, context.secret);
  if (!token || fieldsOf(token)?.ref.id !== id) return {};
  const { session = {} } = (await context.internalAdapter.findSession(token)) ?? {};
  return Object.fromEntries(Object.entries(session).filter(([field]) => !STANDARD_FIELDS.has(field)));
}

/** Each renewal leaves a row, in the database or in a stateless Better Auth's memory, that nothing else removes. */
async function forgetExpiredSessions({ adapter, options }: AuthContext, userId: string): Promise<void> {
  // Secondary storage expires its own entries.
  if (options.secondaryStorage) return;
  const expired = { field: 'expiresAt', operator: 'lt', value: new Date() } as const;
  // The table has an index on the user, and none on the expiry.
  const where = options.database ? [{ field: 'userId', value: userId }, expired] : [expired];
  await adapter.deleteMany({ model: 'session', where }).catch(blameOthers);
}

/** Makes the user, the session and its record, has Better Auth write its cookies, and returns the session's token. */
export async function signIn(
  endpoint: GenericEndpointContext,
  { bridge, records }: { bridge: BackendContext; records: Records },
  { token, profile, state }: VerifiedSignIn
): Promise<string> {
  const context = endpoint.context as AuthContext;
  const { email, username, roles } = profile;
  const record: SessionRecord = checkSize({
    state: { ...state, extra: toFields(profile).extra },
    email,
    username,
    roles
  });
  const user = await new Accounts(context, bridge, token, profile).signIn();

  const sessionToken = newSessionToken(state);
  const expiresAt = noLaterThanEnd(
    new Date(Date.now() + context.sessionConfig.expiresIn * 1000),
    sessionToken
  );
  const fields = { ...(await renewedFields(endpoint, state.ref.id)), token: sessionToken, expiresAt };
  const session = await context.internalAdapter.createSession(user.id, false, fields, true);
  if (!session) {
    throw new BridgeError(
      'access_denied',
      `One of Better Auth's databaseHooks refused ${quote(userId(token))}.`
    );
  }
  if (session.token !== sessionToken) {
    await context.internalAdapter.deleteSession(session.token);
    throw new BridgeError(
      'config_invalid',
      "One of Better Auth's databaseHooks changed the session's token, so the session could not be revoked. Leave tokens that start with sso1~ as they are."
    );
  }
  if (isStateless(context.options)) record.stateless = { session, user };
  await forgetExpiredSessions(context, user.id);
  await records.create(sessionToken, record);

  // The cookies of the browser's last session go, the cookie cache's chunks and a provider's tokens among them.
  deleteSessionCookie(endpoint);
  const shown = { ...user, ...shownFields(context, { state, record }) };
  await setSessionCookie(endpoint, { session, user: shown }, false);
  return sessionToken;
}
