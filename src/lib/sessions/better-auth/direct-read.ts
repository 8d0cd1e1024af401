// Better Auth's get-session endpoint spends most of its time on hooks and on copying its answer, and the bridge uses
// neither. So the usual read, of a bridged session whose cookies need no change, is done without it.
import type { AuthContext } from 'better-auth';
import type { Cookies } from '../backend.js';
import type { Checks } from './checks.js';
import { decodeCache, type Rows } from './internals.js';
import type { CheckedRows } from './read.js';
import { isBridged, signedToken } from './session-token.js';
import { isStateless } from './settings.js';

/** The session in the cookie cache, if Better Auth would use it. Asking for the version checks the session. */
async function fromCookieCache(context: AuthContext, cookie: string, token: string): Promise<Rows | null> {
  const { session: cached, expiresAt = 0 } = (await decodeCache(context, cookie)) ?? {};
  if (cached?.session.token !== token || expiresAt < Date.now()) return null;
  const version = context.options.session?.cookieCache?.version;
  const isCurrent =
    typeof version === 'function' && (await version(cached.session, cached.user)) === cached.version;
  return isCurrent ? cached : null;
}

/** Gives a valid bridged session, or `undefined` to leave the answer to Better Auth's endpoint. */
export async function readDirectly(
  context: AuthContext,
  checks: Checks,
  cookies: Cookies
): Promise<CheckedRows | undefined> {
  const { authCookies, options } = context;
  const held = cookies.all();
  const cookie = held.find(({ name }) => name === authCookies.sessionToken.name)?.value;
  const cache = held.find(({ name }) => name === authCookies.sessionData.name)?.value;
  // A stateless session is all in its record, which has to be read anyway.
  const usesCache = options.session?.cookieCache?.enabled && !isStateless(options);
  if (!isBridged(cookie) || (usesCache && !cache)) return undefined;
  const token = await signedToken(cookie, context.secret);
  if (!token) return undefined;

  const found =
    usesCache && cache
      ? await fromCookieCache(context, cache, token)
      : await context.internalAdapter.findSession(token);
  const checked = found && checks.results.get(found.session);
  if (!found || !checked) return undefined;
  // Better Auth may want to extend a session that stops short of its end.
  const lastsToItsEnd = new Date(found.session.expiresAt).getTime() >= checked.state.expiresAt * 1000;
  return lastsToItsEnd ? { session: found.session, user: found.user, checked } : undefined;
}
