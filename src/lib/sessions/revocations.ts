import type { ProfileFields } from '../protocol/profile.js';
import { decodeRecord, MARK, recordId, updateRecord } from '../stores/records.js';
import type { Store } from '../stores/store.js';
import type { RecordIds } from './state.js';

/** The latest value of each profile field that an event has changed, with its time on the issuer's clock. */
export type ProfileChanges = { [F in keyof ProfileFields]?: { at: number; value: ProfileFields[F] } };

export interface UserRecord {
  /** Seconds on the issuer's clock. Sessions from tokens issued until then are revoked. */
  loggedOutAt?: number;
  /** Seconds on the app's clock. Sessions started until then are revoked. */
  revokedAt?: number;
  changes?: ProfileChanges;
}

/** What the store holds about one session. Most sessions have no record at all. */
export interface RevocationRecords {
  /** The session itself, or its login at the issuer, was signed out. */
  signedOut: boolean;
  user: UserRecord;
  /** The impersonator's record. Absent when it was not looked up. */
  actor?: UserRecord;
  /** The value at the key that the backend asked for, if it asked for one. */
  backendRecord?: string | null;
}

/** Writes and reads the records that revoke sessions or change their profiles. */
export class Revocations {
  constructor(
    private readonly store: Store,
    private readonly audience: string,
    /** Long enough to outlive every session that a record could revoke. */
    private readonly retentionMs: number
  ) {}

  /** Reads all of a session's records, and one of the backend's own, in one round trip. */
  async lookUp(ref: RecordIds, backendKey?: string): Promise<RevocationRecords> {
    const keys = [`user:${ref.user}`, `ended:${ref.id}`];
    const include = (key: string | undefined): number => (key ? keys.push(key) - 1 : -1);
    const login = include(ref.login && `login:${ref.login}`);
    const actor = include(ref.actor && `user:${ref.actor}`);
    const backend = include(backendKey);
    const values = await this.store.get(keys);
    return {
      signedOut: values[1] !== null || (login >= 0 && values[login] !== null),
      user: decodeRecord<UserRecord>(values[0]) ?? {},
      actor: actor < 0 ? undefined : (decodeRecord<UserRecord>(values[actor]) ?? {}),
      backendRecord: backend < 0 ? undefined : values[backend]
    };
  }

  async endSession(id: string): Promise<void> {
    await this.store.compareAndSet(`ended:${id}`, null, MARK, this.retentionMs);
  }

  async endLogin(issuer: string, sid: string): Promise<void> {
    const key = `login:${recordId(this.audience, issuer, sid)}`;
    await this.store.compareAndSet(key, null, MARK, this.retentionMs);
  }

  endUser(issuer: string, subject: string, field: 'loggedOutAt' | 'revokedAt', at: number): Promise<void> {
    return this.updateUser(issuer, subject, (user) => ({
      ...user,
      [field]: Math.max(at, user[field] ?? at)
    }));
  }

  changeProfile(issuer: string, subject: string, fields: ProfileFields, at: number): Promise<void> {
    return this.updateUser(issuer, subject, (user) => {
      const changes: Record<string, { at: number; value: unknown }> = { ...user.changes };
      for (const [field, value] of Object.entries(fields)) {
        if (at >= (changes[field]?.at ?? -Infinity)) changes[field] = { at, value };
      }
      return { ...user, changes };
    });
  }

  private updateUser(
    issuer: string,
    subject: string,
    change: (user: UserRecord) => UserRecord
  ): Promise<void> {
    const key = `user:${recordId(this.audience, issuer, subject)}`;
    return updateRecord<UserRecord>(this.store, key, this.retentionMs, (user) => change(user ?? {}));
  }
}
