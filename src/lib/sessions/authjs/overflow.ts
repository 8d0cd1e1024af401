// A session that is too large for its cookie is sealed as usual and kept in the store. The cookie then holds a
// small token that points to it.
import { digest } from '../../platform/digest.js';
import { BridgeError } from '../../protocol/errors.js';
import { decodeRecord, updateRecord } from '../../stores/records.js';
import type { Store } from '../../stores/store.js';
import type { SessionState } from '../state.js';
import type { BridgedJwt } from './callbacks.js';

// Every store takes values of 64 KiB.
const MAX_SEALED_LENGTH = 60_000;
const MAX_KEPT_FIELD_BYTES = 48;

/** Stock Auth.js without `sso.authConfig` reads only the cookie, so it keeps the fields that are short. */
function ifShort<T extends string | null | undefined>(value: T): T | undefined {
  return new TextEncoder().encode(JSON.stringify(value ?? '')).length <= MAX_KEPT_FIELD_BYTES
    ? value
    : undefined;
}

/** Stores the sealed token, and returns the small token to put in the cookie instead. */
export async function storeOverflow(
  store: Store,
  token: BridgedJwt,
  state: SessionState,
  sealed: string
): Promise<BridgedJwt> {
  if (sealed.length > MAX_SEALED_LENGTH) {
    throw new BridgeError(
      'session_too_large',
      `The session would have ${sealed.length} characters; the limit is ${MAX_SEALED_LENGTH}. Keep less in it, in mapUser and the jwt callback.`
    );
  }
  // One record for each sign-in, however often its cookie is written.
  const key = `session:${digest(state.ref.id, String(state.startedAt))}`;
  const ttlMs = Math.max(1000, Math.ceil(state.expiresAt * 1000 - Date.now()));
  await updateRecord(store, key, ttlMs, () => ({ sealed }));
  return {
    sub: ifShort(token.sub),
    name: ifShort(token.name),
    email: ifShort(token.email),
    // Version 0.1.0 takes so little state for an expired session.
    ssoBridge: { v: 1, ref: state.ref } as SessionState,
    ssoRecord: key
  };
}

/** The sealed token in a record that {@link storeOverflow} wrote, or `undefined` if the record is gone. */
export function sealedTokenIn(record: string | null | undefined): string | undefined {
  return decodeRecord<{ sealed?: string }>(record)?.sealed;
}
