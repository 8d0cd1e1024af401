// With its cookie cache on, Better Auth answers from the cookie and never asks its adapter. It does ask for the
// cache's version, and drops a cookie that has another one.
import type { AuthContext, Session, User } from 'better-auth';
import { shownFields, type Checks } from './checks.js';
import { blameOthers } from './failures.js';
import { hasOutlivedItsAdmin } from './impersonation.js';
import { isBridged } from './session-token.js';

// Better Auth's own default.
const DEFAULT_VERSION = '1';

function isUpToDate(user: Record<string, unknown>, fields: Record<string, unknown>): boolean {
  return Object.entries(fields).every(
    ([name, value]) => JSON.stringify(user[name]) === JSON.stringify(value)
  );
}

/** Makes a cached bridged session count only while it is valid and shows the issuer's latest changes. */
export function checkCookieCache(context: AuthContext, checks: Checks): void {
  const { session: sessionOptions } = context.options;
  if (!sessionOptions?.cookieCache?.enabled) return;
  const own = sessionOptions.cookieCache.version || DEFAULT_VERSION;
  const askApp = async (session: Session, user: User): Promise<string> =>
    typeof own === 'string' ? own : own(session, user);
  const ownVersion = (session: Session, user: User): Promise<string> =>
    askApp(session, user).catch(blameOthers);

  async function bridgedVersion(session: Session, user: User): Promise<string> {
    const checked = checks.results.get(session) ?? (await checks.check(session.token));
    // Better Auth also asks when it writes the cookie, so a fixed "invalid" version would match itself.
    if (!checked || !isUpToDate(user, shownFields(context, checked))) return crypto.randomUUID();
    checks.results.set(session, checked);
    return ownVersion(session, user);
  }

  async function version(session: Session, user: User): Promise<string> {
    if (isBridged(session.token)) return bridgedVersion(session, user);
    return (await hasOutlivedItsAdmin(context, session)) ? crypto.randomUUID() : ownVersion(session, user);
  }

  // Copies, since the objects inside are the app's own.
  const cookieCache = { ...sessionOptions.cookieCache, version };
  context.options.session = { ...sessionOptions, cookieCache };
}
