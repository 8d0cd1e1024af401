// The bridge's state is kept in the bridge's store, and never in Better Auth's tables or cookies. So no column is
// added, and no path through Better Auth can drop the state or show it to the browser.
import type { Session, User } from 'better-auth';
import { digest } from '../../platform/digest.js';
import { BridgeError } from '../../protocol/errors.js';
import { decodeRecord, encodeRecord, updateRecord } from '../../stores/records.js';
import type { BackendContext } from '../backend.js';
import type { SessionState } from '../state.js';
import { checkSession, type LatestState } from '../validity.js';
import type { Rows } from './internals.js';
import { fieldsOf } from './session-token.js';

// Every store takes values of 64 KiB.
const MAX_RECORD_BYTES = 60_000;

/** What Better Auth has no columns for. */
export interface SessionRecord {
  state: SessionState;
  /** The user's row may have a placeholder instead. */
  email?: string;
  username?: string;
  roles: string[];
  /** Better Auth's own session and user, when it is stateless and has nowhere else to keep them. */
  stateless?: Rows;
}

/** The record of a valid session, with the issuer's latest changes. */
export interface CheckedRecord extends LatestState {
  record: SessionRecord;
}

function recordKey(token: string): string {
  return `session:${digest(token)}`;
}

function isWhole({ state, roles, stateless }: Partial<SessionRecord>): unknown {
  return state?.ref && Array.isArray(roles) && (!stateless || (stateless.session && stateless.user));
}

/** JSON has turned the dates into text. */
export function statelessSession({ stateless }: SessionRecord): Rows | null {
  if (!stateless) return null;
  const withDates = <T extends Session | User>(row: T): T => ({
    ...row,
    createdAt: new Date(row.createdAt),
    updatedAt: new Date(row.updatedAt)
  });
  const { session, user } = stateless;
  return {
    session: { ...withDates(session), expiresAt: new Date(session.expiresAt) },
    user: withDates(user)
  };
}

/** The records of bridged sessions, by session token. Every method throws `store_unavailable` in an outage. */
export class Records {
  constructor(private readonly bridge: Pick<BackendContext, 'policy' | 'store'>) {}

  /** Returns `null` if the session is unknown, expired or revoked. One round trip. */
  async check(token: string): Promise<CheckedRecord | null> {
    const { policy } = this.bridge;
    const ref = fieldsOf(token)?.ref;
    if (!ref) return null;
    const records = await policy.revocations.lookUp(ref, recordKey(token));
    const record = decodeRecord<SessionRecord>(records.backendRecord, isWhole);
    const valid = record && (await checkSession(policy, record.state, records));
    return valid ? { ...valid, record } : null;
  }

  async create(token: string, record: SessionRecord): Promise<void> {
    const key = recordKey(token);
    await this.bridge.store.compareAndSet(key, null, encodeRecord(checkSize(record)), timeLeftMs(token));
  }

  async update(token: string, change: (record: SessionRecord) => SessionRecord): Promise<void> {
    await updateRecord<SessionRecord>(this.bridge.store, recordKey(token), timeLeftMs(token), (record) => {
      if (record) return checkSize(change(record));
      throw new BridgeError('session_required', 'The session ended while it was being updated.');
    });
  }

  /** Ends the session for every copy of its cookie, and the earlier sessions that it renewed. */
  async end(token: string): Promise<void> {
    const ref = fieldsOf(token)?.ref;
    if (ref) await this.bridge.policy.revocations.endSession(ref.id);
  }

  async endUser(issuer: string, subject: string): Promise<void> {
    await this.bridge.policy.revocations.endUser(issuer, subject, 'revokedAt', Date.now() / 1000);
  }
}

function timeLeftMs(token: string): number {
  return Math.max(1000, Math.ceil((fieldsOf(token)?.expiresAt ?? 0) * 1000 - Date.now()));
}

export function checkSize(record: SessionRecord): SessionRecord {
  const bytes = new TextEncoder().encode(JSON.stringify(record)).length;
  if (bytes <= MAX_RECORD_BYTES) return record;
  throw new BridgeError(
    'session_too_large',
    `The session would have ${bytes} bytes; the limit is ${MAX_RECORD_BYTES}. Keep less in it, in mapUser.`
  );
}
