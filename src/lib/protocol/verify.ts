import { checkRequiredClaims, parseClaims, renameClaims, signInSchema, type SignInClaims } from './claims.js';
import { digest } from '../platform/digest.js';
import { BridgeError, quote } from './errors.js';
import type { ClaimPath, Issuer } from './issuer.js';
import { legacyHint, WAIVERS } from './legacy-hint.js';
import { checkSignature } from './signature.js';
import { checkValidity, expiry, type Validity } from './times.js';
import { checkType, parseToken, type ParsedToken, type RawClaims, type TokenKind } from './token.js';

/** A sign-in token that its issuer really made for this app. */
export interface VerifiedToken extends Validity {
  issuer: Issuer;
  keyId: string;
  /** What is spent: `jti`, or a digest where that is waived. */
  id: string;
  claims: SignInClaims;
  /** Every claim, known or not. */
  rawClaims: RawClaims;
  /** Set when the token is past its time. It is returned, not thrown, because a browser can start again. */
  expired?: BridgeError;
}

function issuerOf(iss: unknown, issuers: Issuer[], kind: TokenKind): Issuer | undefined {
  return issuers.find((one) =>
    iss === undefined ? kind === 'sign-in' && one.allowMissingIssuer : one.issuer === iss
  );
}

export function findIssuer(token: ParsedToken, issuers: Issuer[], kind: TokenKind): Issuer {
  const { iss } = token.unverifiedClaims;
  const issuer = issuerOf(iss, issuers, kind);
  if (issuer) return issuer;
  const known = quote(issuers.flatMap((candidate) => candidate.issuer ?? []));
  const slash =
    typeof iss === 'string' && issuers.some(({ issuer: one }) => one === `${iss}/` || `${one}/` === iss);
  throw new BridgeError(
    'issuer_unknown',
    `The token's iss is ${quote(iss)}, but the issuers are ${known}.${slash ? ' Mind the slash at the end.' : ''}`
  );
}

export function checkAudience(token: ParsedToken, issuer: Issuer, kind: TokenKind): void {
  const { aud } = token.unverifiedClaims;
  if (aud === issuer.audience || (Array.isArray(aud) && aud.includes(issuer.audience))) return;
  if (aud === undefined && kind === 'sign-in' && issuer.allowMissingAudience) return;
  throw new BridgeError(
    'audience_mismatch',
    `The token is for ${quote(aud)}, but this app's audience is ${quote(issuer.audience)}.`
  );
}

/** Names the claim that was looked for, since the token may well have a `sub` of its own. */
function subjectMissing(path: ClaimPath): BridgeError {
  const advice = path === 'oid' ? ' Entra ID sends it only when the login asks for the profile scope.' : '';
  return new BridgeError(
    'claim_invalid',
    `The claim "sub" is missing: claimPaths reads it from ${quote(path)}, which the token does not have.${advice}`
  );
}

export function checkSignInClaims(token: ParsedToken, issuer: Issuer): SignInClaims {
  const renamed = renameClaims(token.unverifiedClaims, issuer);
  const subjectPath = issuer.claimPaths?.sub;
  if (subjectPath && renamed.sub === undefined) throw subjectMissing(subjectPath);
  const claims = parseClaims(signInSchema, renamed);
  for (const name of ['iat', 'exp', 'jti'] as const) {
    if (claims[name] === undefined && !issuer[WAIVERS[name]]) {
      throw new BridgeError('claim_invalid', `The claim "${name}" is missing.`);
    }
  }
  if (claims.iat === undefined && claims.exp === undefined) {
    throw new BridgeError(
      'claim_invalid',
      'The token has neither "iat" nor "exp", so it would never expire.'
    );
  }
  checkRequiredClaims(token.unverifiedClaims, issuer);
  return claims;
}

/** The checks that tokens and events share: who made it, and for whom. */
export async function authenticate(
  token: ParsedToken,
  issuers: Issuer[],
  kind: TokenKind,
  nowMs: number
): Promise<{ issuer: Issuer; keyId: string }> {
  checkType(token, kind);
  const issuer = findIssuer(token, issuers, kind);
  const keyId = await checkSignature(token, issuer, nowMs);
  checkAudience(token, issuer, kind);
  return { issuer, keyId };
}

/** The advice to add to a refusal of this token, when it predates the protocol. */
function hintFor(token: ParsedToken, issuers: Issuer[], now: number): string {
  const issuer = issuerOf(token.unverifiedClaims.iss, issuers, 'sign-in');
  return legacyHint(token.unverifiedClaims, issuer ?? (issuers.length === 1 ? issuers[0] : undefined), now);
}

export async function verifySignIn(
  compact: string | null | undefined,
  issuers: Issuer[],
  clock: () => number
): Promise<VerifiedToken> {
  const token = parseToken(compact);
  try {
    const { issuer, keyId } = await authenticate(token, issuers, 'sign-in', clock());
    const claims = checkSignInClaims(token, issuer);
    // Read again, since fetching keys may have taken seconds.
    const now = clock() / 1000;
    const validity = checkValidity(claims, issuer, now);
    // One signature has several spellings, so only the signed part identifies a token.
    const id = claims.jti ?? digest(token.compact.slice(0, token.compact.lastIndexOf('.')));
    const expired = expiry(validity, issuer, now);
    return { issuer, keyId, id, claims, rawClaims: token.unverifiedClaims, expired, ...validity };
  } catch (error) {
    if (
      error instanceof BridgeError &&
      ['issuer_unknown', 'audience_mismatch', 'claim_invalid'].includes(error.code)
    ) {
      error.message += hintFor(token, issuers, clock() / 1000);
    }
    throw error;
  }
}
