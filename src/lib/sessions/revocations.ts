import type { Reporter } from '../config/reporter.js';
import type { ProfileFields } from '../protocol/profile.js';
import { decodeRecord, MARK, recordId, updateRecord } from '../stores/records.js';
import type { Store } from '../stores/store.js';
import type { RecordIds, SessionState } from './state.js';
import { StoreId } from './store-id.js';

// A request that another tab sent with the old cookie may still be on its way, with a file perhaps.
const REPLACED_GRACE_SECONDS = 30;
const MAX_REPLACED_IN_GRACE = 8;
// As long as an unused login at the issuer can be expected to last.
const SIGNED_OUT_LOGIN_MS = 30 * 86_400_000;

/** The sessions with this id that started until `startedAt` are over from `endsAt`. Both are on the app's clock. */
interface Replacement {
  startedAt: number;
  endsAt: number;
}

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
  /** Earlier sessions of this user in this browser, which a sign-in has replaced. */
  replaced?: Replacement[];
  /** The id that the store has now. */
  storeId?: string;
  user: UserRecord;
  /** The impersonator's record. Absent when it was not looked up. */
  actor?: UserRecord;
  /** The value at the key that the backend asked for, if it asked for one. */
  backendRecord?: string | null;
}

/** The keys to read, and then their values, by what they are for. A key that is `undefined` is not read. */
type Keys = Record<string, string | undefined>;
type Values = Record<string, string | null | undefined>;

/** Writes and reads the records that revoke sessions or change their profiles. */
export class Revocations {
  readonly storeId: StoreId;

  constructor(
    private readonly store: Store,
    private readonly audience: string,
    /** Long enough to outlive every session that a record could revoke. */
    private readonly retentionMs: number,
    reporter?: Reporter
  ) {
    this.storeId = new StoreId(store, audience, retentionMs, reporter);
  }

  /** Reads all of a session's records, and one of the backend's own, in one round trip. */
  async lookUp(ref: RecordIds, backendKey?: string): Promise<RevocationRecords> {
    return this.recordsIn(
      await this.read({ ...this.keysOf(ref), replaced: `replaced:${ref.id}`, backend: backendKey })
    );
  }

  /** The same for a session that is about to start. `storeId` is the one to give it. */
  async lookUpForSignIn(ref: RecordIds): Promise<RevocationRecords & { wasSignedOutHere: boolean }> {
    const values = await this.read({
      ...this.keysOf(ref),
      signedOut: ref.login && `signed-out:${ref.login}`
    });
    const records = this.recordsIn(values);
    const storeId = await this.storeId.forNewSession(values.storeId);
    return { ...records, storeId, wasSignedOutHere: Boolean(values.signedOut) };
  }

  /** Ends a session that the same user has replaced by signing in again, after a short grace. */
  endReplaced({ ref, startedAt }: SessionState): Promise<void> {
    const now = Date.now() / 1000;
    const add = ({ replaced = [] }: { replaced?: Replacement[] } = {}): object => {
      const all = [...replaced, { startedAt, endsAt: now + REPLACED_GRACE_SECONDS }];
      const inGrace = all.filter(({ endsAt }) => endsAt > now).slice(-MAX_REPLACED_IN_GRACE);
      const over = all.filter((one) => !inGrace.includes(one)).map((one) => one.startedAt);
      return {
        replaced: [...(over.length ? [{ startedAt: Math.max(...over), endsAt: 0 }] : []), ...inGrace]
      };
    };
    return updateRecord<object>(this.store, `replaced:${ref.id}`, this.retentionMs, add);
  }

  /** Notes that the user signed out of this login here. It starts no session again, even if the issuer never hears. */
  async noteSignOut({ ref }: SessionState): Promise<void> {
    if (ref.login) await this.store.compareAndSet(`signed-out:${ref.login}`, null, MARK, SIGNED_OUT_LOGIN_MS);
  }

  async endSession(id: string): Promise<void> {
    await this.store.compareAndSet(`ended:${id}`, null, MARK, this.retentionMs);
  }

  async endLogin(issuer: string, sid: string): Promise<void> {
    await this.store.compareAndSet(this.loginKey(issuer, sid), null, MARK, this.retentionMs);
  }

  async hasLoginEnded(issuer: string, sid: string): Promise<boolean> {
    const [record] = await this.store.get([this.loginKey(issuer, sid)]);
    return record !== null;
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

  private loginKey(issuer: string, sid: string): string {
    return `login:${recordId(this.audience, issuer, sid)}`;
  }

  private keysOf(ref: RecordIds): Keys {
    return {
      user: `user:${ref.user}`,
      ended: `ended:${ref.id}`,
      login: ref.login && `login:${ref.login}`,
      actor: ref.actor && `user:${ref.actor}`,
      storeId: this.storeId.key
    };
  }

  private async read(keys: Keys): Promise<Values> {
    const wanted = Object.entries(keys).filter((entry): entry is [string, string] => Boolean(entry[1]));
    const found = await this.store.get(wanted.map(([, key]) => key));
    const values: Values = {};
    wanted.forEach(([name], index) => (values[name] = found[index]));
    return values;
  }

  private recordsIn(values: Values): RevocationRecords {
    return {
      signedOut: values.ended !== null || Boolean(values.login),
      replaced: decodeRecord<{ replaced: Replacement[] }>(values.replaced)?.replaced,
      storeId: this.storeId.read(values.storeId),
      user: decodeRecord<UserRecord>(values.user) ?? {},
      actor: 'actor' in values ? (decodeRecord<UserRecord>(values.actor) ?? {}) : undefined,
      backendRecord: values.backend
    };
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
