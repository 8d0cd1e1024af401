// A bridged session's token names its records in the store, so one round trip reads them all, and a session whose
// record is lost is still known as bridged and is refused. Better Auth shows the token to the browser, so it holds
// only random ids, digests and what the cookie's own attributes say anyway.
import { constantTimeEqual, generateRandomString, makeSignature } from 'better-auth/crypto';
import type { RecordIds, SessionState } from '../state.js';

// Not a dot, at which Better Auth's bearer plugin splits a token from its signature.
const SEPARATOR = '~';
const PREFIX = `sso1${SEPARATOR}`;

/** What a token says of its session. The record's key is a digest of the whole token, which vouches for all of it. */
export interface TokenFields {
  ref: RecordIds;
  /** In seconds. */
  expiresAt: number;
  endsWithBrowser: boolean;
}

/** At most 186 characters, which fits the `varchar(255)` of Better Auth's MySQL schema. */
export function newSessionToken({ ref, expiresAt, endsWithBrowser }: SessionState): string {
  const fields = [ref.id, ref.user, ref.login, ref.actor, expiresAt, endsWithBrowser && 'b'];
  return PREFIX + [...fields, generateRandomString(32, 'a-z', 'A-Z', '0-9')].join(SEPARATOR);
}

export function isBridged(token: unknown): token is string {
  return typeof token === 'string' && token.startsWith(PREFIX);
}

const TOKEN = /^sso1~([\w-]{36})~([\w-]{32})~([\w-]{32})?~([\w-]{32})?~(\d{1,12})~(b)?~\w{32}$/;

/** Returns `undefined` for anything that {@link newSessionToken} could not have made. */
export function fieldsOf(token: string): TokenFields | undefined {
  const [, id, user, login, actor, expiresAt, endsWithBrowser] = TOKEN.exec(token) ?? [];
  if (!id || !user) return undefined;
  return {
    ref: { id, user, login, actor },
    expiresAt: Number(expiresAt),
    endsWithBrowser: endsWithBrowser !== undefined
  };
}

/** The token in a session's cookie, if Better Auth signed it with this secret. */
export async function signedToken(cookie: string, secret: string): Promise<string | undefined> {
  const token = cookie.slice(0, Math.max(0, cookie.lastIndexOf('.')));
  return constantTimeEqual(cookie, `${token}.${await makeSignature(token, secret)}`) ? token : undefined;
}

/** The date, or the end of the bridged session if that comes first. */
export function noLaterThanEnd(date: Date, token: string): Date {
  return new Date(Math.min(date.getTime(), (fieldsOf(token)?.expiresAt ?? 0) * 1000));
}
