import type { ProfileFields } from '../protocol/profile.js';
import type { ProfileChanges, Revocations, RevocationRecords, UserRecord } from './revocations.js';
import type { SessionState } from './state.js';

/** What decides whether a session is valid. */
export interface ValidityPolicy {
  revocations: Revocations;
  audience: string;
  issuerNames: string[];
  lifetimeSeconds: number;
}

/** A session that is neither expired nor revoked, with the issuer's latest changes. */
export interface LatestState {
  /** A copy that has the latest `extra`, and notes which changes it holds. */
  state: SessionState;
  /** The fields to lay over the profile that the backend stored. Absent when no event changed any. */
  changes?: Omit<ProfileFields, 'extra' | 'permissions'>;
}

/** Whether the records revoke a session from a token issued at `issuedAt`, and started at `startedAt`. */
export function isRevoked(records: RevocationRecords, issuedAt: number, startedAt: number): boolean {
  const endedBy = ({ loggedOutAt = -Infinity, revokedAt = -Infinity }: UserRecord = {}): boolean =>
    issuedAt <= loggedOutAt || startedAt <= revokedAt;
  const isReplaced = records.replaced?.some(
    (one) => startedAt <= one.startedAt && Date.now() / 1000 >= one.endsAt
  );
  return records.signedOut || isReplaced || endedBy(records.user) || endedBy(records.actor);
}

/** Everything that can be checked without the store. */
function isCurrent(state: SessionState, policy: ValidityPolicy): boolean {
  // Records are kept for the configured lifetime, so a session from a longer one must not outlast it.
  const expiresAt = Math.min(state.expiresAt, state.startedAt + policy.lifetimeSeconds);
  return (
    state.v === 1 &&
    state.audience === policy.audience &&
    policy.issuerNames.includes(state.issuer) &&
    Date.now() / 1000 < expiresAt
  );
}

function withChanges(stored: SessionState, changes: ProfileChanges): LatestState {
  const state = { ...stored };
  const fields: Record<string, unknown> = {};
  for (const [field, { at, value }] of Object.entries(changes)) {
    // Two events can share a time. Fields that decide access are taken again, so that the second is not missed.
    const decidesAccess = ['roles', 'permissions', 'extra'].includes(field);
    const alreadyApplied = !decidesAccess && at <= (state.applied?.[field] ?? -Infinity);
    if (at < state.issuedAt || alreadyApplied) continue;
    state.applied = { ...state.applied, [field]: at };
    if (field === 'extra') state.extra = value as SessionState['extra'];
    else if (field === 'permissions') state.permissions = (value ?? undefined) as string[] | undefined;
    else fields[field] = value ?? undefined;
  }
  return { state, changes: fields };
}

/**
 * Decides, for every backend, whether a session is valid. Returns `null` if it is expired or revoked, and throws
 * `store_unavailable` if that is not known. A backend that has looked the records up already passes them in.
 */
export async function checkSession(
  policy: ValidityPolicy,
  state: SessionState,
  known?: RevocationRecords
): Promise<LatestState | null> {
  if (!isCurrent(state, policy)) return null;
  const isComplete = known && (known.actor || !state.ref.actor);
  const records = isComplete ? known : await policy.revocations.lookUp(state.ref);
  if (isRevoked(records, state.issuedAt, state.startedAt)) return null;
  if (state.storeId !== undefined && state.storeId !== records.storeId) {
    // The session's sign-out may have been lost too, so only the issuer can vouch for it now.
    policy.revocations.storeId.reportLoss(state.storeId);
    return null;
  }
  return records.user.changes ? withChanges(state, records.user.changes) : { state };
}
