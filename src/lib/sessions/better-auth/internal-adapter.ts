// Every part of Better Auth, plugins included, finds and ends sessions through its internal adapter. Wrapping that
// makes the bridge's checks hold for all of them.
import { getCurrentAdapter, type Account, type AuthContext, type Session } from 'better-auth';
import { setShouldSkipSessionRefresh } from 'better-auth/api';
import { createdItsUser, identitiesOf, identityOf, isBridgeAccount, type Identity } from './accounts.js';
import { shownFields, type Checks } from './checks.js';
import { blameOthers } from './failures.js';
import { hasOutlivedItsAdmin } from './impersonation.js';
import { CALLED_METHODS, WRAPPED_METHODS, type Adapter, type Rows } from './internals.js';
import { refuseWithoutSso } from './other-sign-in.js';
import { statelessSession, type CheckedRecord } from './records.js';
import { fieldsOf, isBridged, noLaterThanEnd } from './session-token.js';
import { isStateless } from './settings.js';

type Wrapped = Pick<Adapter, (typeof WRAPPED_METHODS)[number]>;

export function wrapInternalAdapter(context: AuthContext, checks: Checks, allowOtherSignIn: boolean): void {
  const original = { ...context.internalAdapter };
  for (const name of [...WRAPPED_METHODS, ...CALLED_METHODS]) {
    const method = original[name] as (...args: unknown[]) => Promise<unknown>;
    Object.assign(original, { [name]: (...args: unknown[]) => method(...args).catch(blameOthers) });
  }
  const wrapped: Wrapped = {
    ...reads(context, original, checks),
    ...writes(context, original, checks, allowOtherSignIn)
  };
  Object.assign(context.internalAdapter, original, wrapped);
}

function reads(
  context: AuthContext,
  original: Adapter,
  checks: Checks
): Pick<Wrapped, 'findSession' | 'findSessions' | 'listSessions'> {
  const stateless = isStateless(context.options);

  function accept(found: Rows | null, checked: CheckedRecord | null): Rows | null {
    // Better Auth would delete an expired session, and that would end the one that renewed it too.
    if (!found || !checked || found.session.expiresAt.getTime() <= Date.now()) return null;
    checks.results.set(found.session, checked);
    return { session: found.session, user: { ...found.user, ...shownFields(context, checked) } };
  }

  async function findBridged(token: string): Promise<Rows | null> {
    const [row, checked] = await Promise.all([
      stateless ? null : original.findSession(token),
      checks.check(token)
    ]);
    const found = accept(stateless && checked ? statelessSession(checked.record) : row, checked);
    if (found && checked && found.session.expiresAt.getTime() >= checked.state.expiresAt * 1000) {
      // Better Auth would try to extend it on every read. Outside one of its endpoints there is no refresh to skip.
      await setShouldSkipSessionRefresh(true).catch(() => undefined);
    }
    return found;
  }

  async function ifOwn(found: Rows | null): Promise<Rows | null> {
    // A column that ignores case or accents, as in MySQL, finds a bridged row by a spelling that does not look bridged.
    if (!found || isBridged(found.session.token)) return null;
    return (await hasOutlivedItsAdmin(context, found.session)) ? null : found;
  }

  return {
    findSession: (token) => (isBridged(token) ? findBridged(token) : original.findSession(token).then(ifOwn)),

    async findSessions(tokens, options) {
      const own = await original.findSessions(
        tokens.filter((token) => !isBridged(token)),
        options
      );
      const bridged = [...new Set(tokens.filter(isBridged))].map(findBridged);
      return (await Promise.all([...own.map(ifOwn), ...bridged])).filter((found) => found !== null);
    },

    async listSessions(userId, options) {
      const sessions = latestRenewals(await original.listSessions(userId, options));
      const valid = await Promise.all(
        sessions.map(async ({ token }) => !isBridged(token) || checks.check(token))
      );
      return sessions.filter((_, index) => valid[index]);
    }
  };
}

/** A renewal leaves the old row for requests that are under way. It is no other session, to be listed or revoked. */
function latestRenewals(sessions: Session[]): Session[] {
  const latest = new Map<string, Session>();
  const time = ({ createdAt }: Session): number => new Date(createdAt).getTime();
  for (const session of sessions) {
    const id = fieldsOf(session.token)?.ref.id ?? session.token;
    const other = latest.get(id);
    if (!other || time(session) >= time(other)) latest.set(id, session);
  }
  return [...latest.values()];
}

function writes(
  context: AuthContext,
  original: Adapter,
  checks: Checks,
  allowOtherSignIn: boolean
): Omit<Wrapped, 'findSession' | 'findSessions' | 'listSessions'> {
  // Deleting a row does not reach a copy of the cookie cache, so each ending is recorded in the store first.
  async function end(token: string): Promise<void> {
    if (isBridged(token)) await checks.withRecords((records) => records.end(token));
  }

  function endIdentity({ issuer, subject }: Identity): Promise<void> {
    return checks.withRecords((records) => records.endUser(issuer, subject));
  }

  async function endUser(userId: string): Promise<void> {
    for (const identity of await identitiesOf(context, userId)) await endIdentity(identity);
  }

  async function endAccount(account: Account): Promise<void> {
    if (!isBridgeAccount(account)) return;
    // Without the account, nothing would keep its user from signing in another way.
    if (createdItsUser(account) && !allowOtherSignIn) refuseWithoutSso();
    await endIdentity(identityOf(account));
  }

  async function updateStateless(token: string, fields: Partial<Session>): Promise<Session | null> {
    await checks.withRecords((records) =>
      records.update(token, ({ stateless, ...record }) => ({
        ...record,
        stateless: stateless && { ...stateless, session: { ...stateless.session, ...fields } }
      }))
    );
    return (await context.internalAdapter.findSession(token))?.session ?? null;
  }

  return {
    updateSession(token, fields) {
      if (!isBridged(token)) return original.updateSession(token, fields);
      const { expiresAt } = fields;
      const limited = expiresAt
        ? { ...fields, expiresAt: noLaterThanEnd(new Date(expiresAt), token) }
        : fields;
      return isStateless(context.options)
        ? updateStateless(token, limited)
        : original.updateSession(token, limited);
    },
    async deleteSession(token) {
      await end(token);
      return original.deleteSession(token);
    },
    async deleteSessions(tokens) {
      await Promise.all(tokens.map(end));
      return original.deleteSessions(tokens);
    },
    async deleteUserSessions(userId) {
      await endUser(userId);
      return original.deleteUserSessions(userId);
    },
    async deleteUser(userId) {
      await endUser(userId);
      return original.deleteUser(userId);
    },
    // Unlinking does this, and so does a magic link or a mailed code for an address that is not verified.
    async deleteAccount(id) {
      const adapter = await getCurrentAdapter(context.adapter);
      const account = await adapter.findOne<Account>({
        model: 'account',
        where: [{ field: 'id', value: id }]
      });
      if (account) await endAccount(account);
      return original.deleteAccount(id);
    },
    async deleteAccounts(userId) {
      for (const account of await original.findAccounts(userId)) await endAccount(account);
      return original.deleteAccounts(userId);
    }
  };
}
