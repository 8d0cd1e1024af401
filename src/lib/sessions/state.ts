import { readLocale } from '../protocol/locale.js';
import { readPermissions } from '../protocol/permissions.js';
import { recordId } from '../stores/records.js';
import type { VerifiedToken } from '../protocol/verify.js';

/** The ids of a session's records in the store. All but `id` are digests, which are safe in any key. */
export interface RecordIds {
  id: string;
  user: string;
  login?: string;
  actor?: string;
}

/** What the bridge keeps with a session. The app's callbacks never see it. Times are in seconds. */
export interface SessionState {
  v: 1;
  /** Its `id` is kept when the same user signs in again, so that one record covers the older cookies too. */
  ref: RecordIds;
  audience: string;
  issuer: string;
  subject: string;
  sid?: string;
  /** The impersonator's subject. */
  actor?: string;
  /** On the issuer's clock, as is `authTime`. */
  issuedAt: number;
  authTime?: number;
  amr?: string[];
  /** On the app's clock, as is `expiresAt`. */
  startedAt: number;
  expiresAt: number;
  /** The session's cookies must have no expiry date, so that they go when the browser closes. */
  endsWithBrowser?: true;
  /** The user was asked to log in again for this session. */
  steppedUp?: true;
  /** The store's id when the session began. Absent with `memoryStore`, and before version 0.3.0. */
  storeId?: string;
  /** The session began under `hostOnlyCookie`, so it counts only in a `__Host-` cookie. */
  hostOnly?: true;
  /** What the issuer says that the user may do. Nothing in the app can change it. */
  permissions?: string[];
  /** The language that the user chose at the issuer. */
  locale?: string;
  /** The app's own profile fields. */
  extra?: Record<string, unknown>;
  /** For each field, the time of the last change that the session already holds. */
  applied?: Record<string, number>;
}

/** When the issuer's own session ends, on the app's clock. Of two clocks that differ, the earlier end wins. */
function issuerExpiry({ claims, issuedAt }: VerifiedToken, now: number): number {
  const expiry = claims.session_expiry ?? Infinity;
  return Math.min(expiry, now + (expiry - issuedAt));
}

/** The state of a session that starts now. `previous` is that of the session which the browser already has. */
export function newState(
  token: VerifiedToken,
  { audience, lifetimeSeconds }: { audience: string; lifetimeSeconds: number },
  previous?: SessionState
): SessionState {
  const { sub, sid, act, auth_time, amr, session_persistent } = token.claims;
  const issuer = token.issuer.name;
  const renewed = isSameUser(previous, token) ? previous : undefined;
  // Later than the session that it replaces, even if another instance's clock started that one.
  const startedAt = Math.max(Date.now() / 1000, (renewed?.startedAt ?? 0) + 0.001);
  return {
    v: 1,
    ref: {
      id: renewed?.ref.id ?? crypto.randomUUID(),
      user: recordId(audience, issuer, sub),
      login: sid && recordId(audience, issuer, sid),
      actor: act && recordId(audience, issuer, act.sub)
    },
    audience,
    issuer,
    subject: sub,
    sid,
    actor: act?.sub,
    issuedAt: token.issuedAt,
    // The user did not log in during an impersonation, whatever the issuer says.
    authTime: act ? undefined : auth_time,
    amr,
    permissions: readPermissions(token.rawClaims.permissions),
    locale: readLocale(token.rawClaims.locale),
    startedAt,
    expiresAt: Math.floor(Math.min(startedAt + lifetimeSeconds, issuerExpiry(token, startedAt))),
    endsWithBrowser: session_persistent === false || undefined
  };
}

/** The user's id where no database gives one. */
export function userId({ issuer, claims }: VerifiedToken): string {
  return `${issuer.name}:${claims.sub}`;
}

/** An impersonator does not count as the user whom they impersonate. */
export function isSameUser(state: SessionState | undefined, { issuer, claims }: VerifiedToken): boolean {
  return state?.issuer === issuer.name && state.subject === claims.sub && state.actor === claims.act?.sub;
}
