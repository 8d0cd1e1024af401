import type { AdapterSession, AdapterUser } from '@auth/core/adapters';
import type { JWT } from '@auth/core/jwt';
import { bytesToHex, randomBytes } from '@noble/hashes/utils.js';
import { digest } from '../../platform/digest.js';
import { callApp } from '../../protocol/errors.js';
import { decodeRecord, updateRecord } from '../../stores/records.js';
import type { SessionUpdate } from '../session.js';
import type { RecordIds, SessionState } from '../state.js';
import { checkSession } from '../validity.js';
import type { BoundedAdapter } from './adapter.js';
import { runSessionCallback } from './callbacks.js';
import type { CookieValue } from './cookie.js';
import { emit, type AuthSettings } from './settings.js';
import {
  cookieFor,
  endOfSession,
  ownFields,
  type SignInDetails,
  type Strategy,
  type OpenedByStrategy
} from './strategy.js';

/** What an adapter has no columns for. It is kept in the bridge's store. */
interface ExtraColumns {
  state: SessionState;
  username?: string;
  roles?: string[];
}

interface Found {
  session: AdapterSession & { ssoBridge?: SessionState };
  user: AdapterUser;
}

// The session token names its own records, so one round trip reads them all, and a session whose record is
// lost is still known as bridged and is refused. The adapter's row vouches for the whole token.
const BRIDGED_TOKEN = /^sso1\.([\w-]{36})\.([\w-]{32})\.([\w-]{32})?\./;
const MAX_TOKEN_LENGTH = 1024;
// As long as a UUID in hex, which has only 122 random bits.
const SECRET_BYTES = 18;

function refIn(sessionToken: string): RecordIds | undefined {
  const [, id, user, login] = BRIDGED_TOKEN.exec(sessionToken) ?? [];
  return id && user ? { id, user, login } : undefined;
}

function recordKey(sessionToken: string): string {
  return `session:${digest(sessionToken)}`;
}

/** Sessions kept as rows, through the app's adapter. */
export class DatabaseStrategy implements Strategy {
  constructor(
    private readonly settings: AuthSettings,
    private readonly adapter: BoundedAdapter
  ) {}

  async create(_cookie: unknown, state: SessionState, { user }: SignInDetails): Promise<CookieValue> {
    const { config, maxAgeSeconds } = this.settings;
    const { ref } = state;
    const secret =
      (await callApp('auth.session.generateSessionToken', () => config.session?.generateSessionToken?.())) ??
      bytesToHex(randomBytes(SECRET_BYTES));
    const sessionToken = `sso1.${ref.id}.${ref.user}.${ref.login ?? ''}.${secret}`;
    const expiresAt = endOfSession(maxAgeSeconds, state);
    await this.save(sessionToken, { state, username: user.username, roles: user.roles });
    await this.adapter.createSession({
      sessionToken,
      userId: String(user.id),
      expires: new Date(expiresAt * 1000)
    });
    return cookieFor(sessionToken, expiresAt, state);
  }

  async open(_cookieName: string, sessionToken: string): Promise<OpenedByStrategy | null> {
    const found = await this.find(sessionToken);
    if (!found) return null;
    return {
      state: found.session.ssoBridge,
      user: found.user,
      view: (update) => this.view(found, update),
      cookieNamed: () =>
        cookieFor(sessionToken, found.session.expires.valueOf() / 1000, found.session.ssoBridge),
      end: async () => emit(this.settings, 'signOut', { session: await this.remove(sessionToken) })
    };
  }

  /** The adapter's `getSessionAndUser`, with the bridge's checks and the latest claims. */
  async find(sessionToken: string): Promise<Found | null> {
    // A NUL would be an error in Postgres, which must not pass for an outage.
    if (sessionToken.length > MAX_TOKEN_LENGTH || /\p{Cc}/u.test(sessionToken)) return null;
    const ref = refIn(sessionToken);
    const [found, records] = await Promise.all([
      this.adapter.getSessionAndUser(sessionToken),
      ref && this.settings.policy.revocations.lookUp(ref, recordKey(sessionToken))
    ]);
    if (!found) return null;
    // A column that ignores case or accents, as in MySQL, finds a bridged row by a spelling that names no records.
    const stored = found.session.sessionToken;
    if (stored !== sessionToken && refIn(stored)) return null;
    if (found.session.expires.valueOf() < Date.now()) {
      await this.adapter.deleteSession(sessionToken);
      return null;
    }
    if (!records) return found;

    const { state, username, roles } = decodeRecord<ExtraColumns>(records.backendRecord) ?? {};
    const valid = state && (await checkSession(this.settings.policy, state, records));
    if (!valid) return null;
    const user = { ...found.user, username, roles, ...valid.changes } as AdapterUser;
    return { session: { ...found.session, ssoBridge: valid.state }, user };
  }

  /** The adapter's `deleteSession`, which also ends the user's earlier sessions in this browser. */
  async remove(sessionToken: string): Promise<AdapterSession | null | undefined> {
    const ref = refIn(sessionToken);
    const [removed] = await Promise.all([
      this.adapter.deleteSession(sessionToken),
      ref && this.settings.policy.revocations.endSession(ref.id)
    ]);
    return removed as AdapterSession | null | undefined;
  }

  private async view(found: Found, update?: SessionUpdate): ReturnType<OpenedByStrategy['view']> {
    const { settings, adapter } = this;
    const { sessionToken, ssoBridge: state, expires } = found.session;
    const user = update ? await this.update(found, update) : found.user;
    const expiresAt = endOfSession(settings.maxAgeSeconds, state);
    const due =
      expiresAt - expires.valueOf() / 1000 >=
      Math.min(settings.renewAfterSeconds, settings.maxAgeSeconds / 2);
    if (due) await adapter.updateSession({ sessionToken, expires: new Date(expiresAt * 1000) });

    const trigger = update && ({ trigger: 'update' } as const);
    const params = { session: { ...found.session, user }, user, newSession: update, ...trigger };
    const session = await callApp("The app's session callback", () => runSessionCallback(settings, params));
    await emit(settings, 'session', { session, token: undefined as unknown as JWT });
    return { session, cookie: due ? cookieFor(sessionToken, expiresAt, state) : undefined };
  }

  private async update({ session, user }: Found, update: SessionUpdate): Promise<AdapterUser> {
    const fields = ownFields(update);
    if (!Object.keys(fields).length) return user;
    const { sessionToken, ssoBridge: state } = session;
    // The state notes which events are applied, or an older one would hide this update. So the row must hold them.
    await this.adapter.updateUser({
      id: user.id,
      name: user.name ?? null,
      image: user.image ?? null,
      ...fields
    });
    if (state?.applied) {
      const applied = Object.entries(state.applied).filter(([field]) => field !== 'email');
      const { username, roles } = user;
      await this.save(sessionToken, {
        state: { ...state, applied: Object.fromEntries(applied) },
        username,
        roles
      });
    }
    return { ...user, ...fields };
  }

  private save(sessionToken: string, record: ExtraColumns): Promise<void> {
    const ttlMs = Math.max(1000, Math.ceil(record.state.expiresAt * 1000 - Date.now()));
    return updateRecord(this.settings.store, recordKey(sessionToken), ttlMs, () => record);
  }
}
