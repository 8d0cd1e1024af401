import type { Session, User } from '@auth/core/types';
import type { ErrorCode } from '../protocol/errors.js';
import type { SessionState } from './state.js';

// Sessions have Auth.js's shape, whichever backend keeps them.
export type { Session };

/** How a session from an issuer began. */
export interface SsoInfo {
  /** The issuer's name in the `issuers` option. */
  issuer: string;
  /** The token's `sub`. */
  subject: string;
  /** When the user logged in at the issuer, in seconds since 1970 on its clock. */
  authTime?: number;
  /** How they logged in there, such as `['pwd', 'mfa']`. */
  amr: string[];
  /** The subject of the person who is impersonating the user. Absent in the user's own sessions. */
  actor?: string;
}

/** A session that has passed a guard. It always has a user with a list of roles. */
export type RequiredSession = Session & { user: User & { roles: string[] } };

/** A change to the session from server code. `name` and `image` are set; all of it goes to the update trigger. */
export type SessionUpdate = { name?: string; image?: string } & Record<string, unknown>;

/** The part of a session's state that the app may see. */
export function ssoInfo({ issuer, subject, authTime, amr = [], actor }: SessionState): SsoInfo {
  return { issuer, subject, authTime, amr, ...(actor !== undefined && { actor }) };
}

interface IssuerFields {
  /** Each is `app_label.codename`. Absent when the issuer sends none. */
  permissions?: string[];
  /** The language that the user chose at the issuer, such as `de` or `pt-br`. */
  locale?: string;
}

/** The fields of `user` that come from the issuer alone. A field of the same name from `mapUser` goes over them. */
export function issuerFields({ permissions, locale }: SessionState): IssuerFields {
  return { ...(permissions && { permissions: [...permissions] }), ...(locale && { locale }) };
}

interface ErrorWithCode {
  /** Why the bridge refused the request. */
  code?: ErrorCode | (string & {});
}

declare module '@auth/core/types' {
  interface Session {
    /** Absent when the user did not come from an issuer. */
    sso?: SsoInfo;
  }
  // Inherited, so that an app's own fields of those names win.
  interface User extends IssuerFields {
    username?: string;
    roles?: string[];
  }
}

declare global {
  // eslint-disable-next-line @typescript-eslint/no-namespace -- SvelteKit's App is a namespace
  namespace App {
    interface Locals {
      /** The session, or `null`. Throws a 503 when the store cannot say whether it was revoked. */
      auth(): Promise<Session | null>;
    }
    // eslint-disable-next-line @typescript-eslint/no-empty-object-type -- inherited, so that an app's own `code` wins
    interface Error extends ErrorWithCode {}
  }
}
