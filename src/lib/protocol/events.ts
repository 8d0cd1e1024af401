import * as z from 'zod/mini';
import {
  identifier,
  optional,
  parseClaims,
  profileSchema,
  timesSchema,
  type ProfileClaims
} from './claims.js';
import { BridgeError } from './errors.js';
import type { Issuer } from './issuer.js';
import { checkValidity, expiry } from './times.js';
import { parseToken, type RawClaims } from './token.js';
import { authenticate } from './verify.js';

const LOGOUT = 'http://schemas.openid.net/event/backchannel-logout';
const CLAIMS_CHANGE = 'https://schemas.openid.net/secevent/caep/event-type/token-claims-change';

export const MAX_BATCH_BYTES = 262_144;
const MAX_BATCH_EVENTS = 200;

const envelope = () => ({ ...timesSchema.shape, iat: z.number(), exp: z.number(), jti: identifier });

const batchSchema = z.lazy(() =>
  z.object({ ...envelope(), batch: z.array(z.record(z.string(), z.unknown())) })
);

const eventSchema = z.lazy(() =>
  z.object({
    ...envelope(),
    toe: optional(z.number()),
    // Not `optional`: an empty sid must not widen a logout to all of the user's sessions.
    sub: z.nullish(identifier),
    sid: z.nullish(identifier),
    events: z.looseObject({
      [LOGOUT]: z.optional(z.object({})),
      [CLAIMS_CHANGE]: z.optional(z.object({ claims: z.record(z.string(), z.unknown()) }))
    })
  })
);

/** What an event says happened. */
interface EventContent {
  subject?: string;
  sid?: string;
  /** Seconds on the issuer's clock. */
  happenedAt: number;
  logout: boolean;
  change?: { claims: ProfileClaims; rawClaims: RawClaims };
}

export interface VerifiedEvent extends EventContent {
  issuer: Issuer;
  keyId: string;
}

export function checkEventClaims(rawClaims: RawClaims, issuer: Issuer, now: number): EventContent {
  const claims = parseClaims(eventSchema, rawClaims);
  const refuse = (message: string): never => {
    throw new BridgeError('claim_invalid', message);
  };
  const changed = claims.events[CLAIMS_CHANGE]?.claims;
  const happenedAt = claims.toe ?? claims.iat;
  if (!Object.keys(claims.events).length) refuse('The claim "events" is empty.');
  if (!claims.sub && (changed || !claims.sid)) refuse('The event needs "sub", or for a logout "sid".');
  // A time in the future would lock the user out until then.
  if (happenedAt > claims.iat + issuer.clockSkewSeconds) refuse('The claim "toe" is later than "iat".');
  const change = changed && { claims: parseClaims(profileSchema, changed), rawClaims: changed };

  const expired = expiry(checkValidity(claims, issuer, now), issuer, now);
  if (expired) throw expired;
  const logout = claims.events[LOGOUT] !== undefined;
  return { subject: claims.sub ?? undefined, sid: claims.sid ?? undefined, happenedAt, logout, change };
}

export async function verifyEvent(
  compact: string,
  issuers: Issuer[],
  clock: () => number
): Promise<VerifiedEvent> {
  const token = parseToken(compact);
  const signer = await authenticate(token, issuers, 'event', clock());
  return { ...signer, ...checkEventClaims(token.unverifiedClaims, signer.issuer, clock() / 1000) };
}

/** Verifies a token that holds several events. One that is invalid comes back as its error, and spoils no other. */
export async function verifyBatch(
  compact: string,
  issuers: Issuer[],
  clock: () => number
): Promise<(VerifiedEvent | BridgeError)[]> {
  const token = parseToken(compact, MAX_BATCH_BYTES);
  const signer = await authenticate(token, issuers, 'event', clock());
  const { batch, ...shared } = parseClaims(batchSchema, token.unverifiedClaims);
  if (batch.length === 0 || batch.length > MAX_BATCH_EVENTS) {
    throw new BridgeError(
      'claim_invalid',
      `A batch holds 1 to ${MAX_BATCH_EVENTS} events, not ${batch.length}.`
    );
  }
  const now = clock() / 1000;
  const expired = expiry(checkValidity(shared, signer.issuer, now), signer.issuer, now);
  if (expired) throw expired;
  return batch.map(({ sub, sid, toe, events }) => {
    try {
      return { ...signer, ...checkEventClaims({ ...shared, sub, sid, toe, events }, signer.issuer, now) };
    } catch (error) {
      if (error instanceof BridgeError) return error;
      throw error;
    }
  });
}
