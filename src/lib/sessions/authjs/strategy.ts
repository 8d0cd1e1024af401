import type { Account, Profile as AuthProfile, Session, User } from '@auth/core/types';
import type { SessionUpdate } from '../session.js';
import type { SessionState } from '../state.js';
import type { CookieValue } from './cookie.js';

/** What Auth.js tells callbacks and events about a sign-in. */
export interface SignInDetails {
  user: User;
  account: Account;
  profile: AuthProfile;
  isNewUser: boolean;
}

/** A valid session, as one of the strategies opened it. */
export interface OpenedByStrategy {
  /** Absent when the session came from another provider. */
  state?: SessionState;
  user: User;
  /** Runs the app's callbacks. `null` means that they ended the session. */
  view(update?: SessionUpdate): Promise<{ session: Session; cookie?: CookieValue } | null>;
  /** The session's value for a cookie of another name. */
  cookieNamed(name: string): CookieValue | Promise<CookieValue>;
  /** Ends it on the server, and tells the app's `signOut` event. */
  end(): Promise<void>;
}

/** One of Auth.js's two ways to keep sessions. Both methods throw `store_unavailable`. */
export interface Strategy {
  /** Returns `null` when the app's callbacks refuse. */
  create(
    cookie: { name: string; maxBytes: number },
    state: SessionState,
    signIn: SignInDetails
  ): Promise<CookieValue | null>;
  open(cookieName: string, value: string): Promise<OpenedByStrategy | null>;
}

/** The fields of an update that the bridge sets itself. */
export function ownFields({ name, image }: SessionUpdate): { name?: string; image?: string } {
  return { ...(typeof name === 'string' && { name }), ...(typeof image === 'string' && { image }) };
}

/** When a session that is used now will end if it is then left alone. */
export function endOfSession(maxAgeSeconds: number, state: SessionState | undefined): number {
  return Math.min(Date.now() / 1000 + maxAgeSeconds, state?.expiresAt ?? Infinity);
}

export function cookieFor(value: string, expiresAt: number, state: SessionState | undefined): CookieValue {
  return state?.endsWithBrowser ? { value } : { value, expiresAt };
}
