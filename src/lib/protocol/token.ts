import { decodeJwt, decodeProtectedHeader } from 'jose';
import { BridgeError, quote } from './errors.js';

export const MAX_TOKEN_BYTES = 16_384;
export const SIGN_IN_TYPE = 'sso+jwt';
export const EVENT_TYPE = 'secevent+jwt';

export type TokenKind = 'sign-in' | 'event';
export type RawClaims = Record<string, unknown>;

/** A token taken apart. Nothing in it is trusted yet. */
export interface ParsedToken {
  compact: string;
  header: { alg?: unknown; kid?: unknown; typ?: unknown; crit?: unknown };
  unverifiedClaims: RawClaims;
}

const COMPACT = /^[\w-]+\.[\w-]+\.[\w-]*$/;

export function tokenTooLarge(maxBytes = MAX_TOKEN_BYTES): BridgeError {
  return new BridgeError(
    'token_too_large',
    `The token is over ${maxBytes} bytes. Have the issuer send fewer roles or claims.`
  );
}

export function parseToken(compact: string | null | undefined, maxBytes = MAX_TOKEN_BYTES): ParsedToken {
  if (!compact) {
    throw new BridgeError(
      'token_missing',
      'The request has no token. If the issuer uses another parameter name, set tokenParameter.'
    );
  }
  if (compact.length > maxBytes) throw tokenTooLarge(maxBytes);
  if (!COMPACT.test(compact)) {
    const hint = compact.startsWith("b'") ? ' It is the repr of Python bytes: decode it first.' : '';
    throw new BridgeError('token_malformed', `The token is not three base64url parts joined by dots.${hint}`);
  }
  let token: ParsedToken;
  try {
    token = { compact, header: decodeProtectedHeader(compact), unverifiedClaims: decodeJwt(compact) };
  } catch {
    throw new BridgeError('token_malformed', "The token's header or payload is not a JSON object.");
  }
  if (token.header.crit !== undefined) {
    throw new BridgeError('token_malformed', 'The token has a crit header. No extension is supported.');
  }
  return token;
}

function typeOf({ typ }: ParsedToken['header']): unknown {
  return typeof typ === 'string' ? typ.toLowerCase().replace(/^application\//, '') : typ;
}

/** What a token claims to be. */
export function kindOf({ header }: ParsedToken): TokenKind {
  return typeOf(header) === EVENT_TYPE ? 'event' : 'sign-in';
}

const ENTRA_ISSUER =
  /^https:\/\/(?:login\.microsoftonline\.(?:com|us)|login\.partner\.microsoftonline\.cn|sts\.windows\.net|[\w-]+\.ciamlogin\.com)\//;

/**
 * The claim that marks an access token of Entra ID, if there is one. Such a token can have the same typ, issuer,
 * audience and key as an ID token, and any app in the tenant can get one with no user present.
 */
function entraAccessClaim(claims: RawClaims): string | undefined {
  // Other issuers put azp and scp in ID tokens too.
  const isEntra = typeof claims.iss === 'string' && ENTRA_ISSUER.test(claims.iss);
  if (isEntra && claims.idtyp === 'app') return 'idtyp';
  return ['azpacr', 'appidacr', ...(isEntra ? ['azp', 'appid', 'scp'] : [])].find((name) => name in claims);
}

export function checkType({ header, unverifiedClaims: claims }: ParsedToken, kind: TokenKind): void {
  const refuse = (message: string): never => {
    throw new BridgeError('token_type_invalid', message);
  };
  const type = typeOf(header);
  if (kind === 'event') {
    if (type !== EVENT_TYPE) refuse(`An event needs typ "${EVENT_TYPE}", but this has ${quote(header.typ)}.`);
    if ('nonce' in claims) refuse('An event must not hold a nonce.');
    return;
  }
  if (type !== undefined && type !== SIGN_IN_TYPE && type !== 'jwt') {
    refuse(`A sign-in token has typ "${SIGN_IN_TYPE}", "JWT" or none, but this has ${quote(header.typ)}.`);
  }
  if ('events' in claims) refuse('The token holds events, so it belongs at /api/sso/events.');
  if (claims.token_type === 'refresh' || claims.token_use === 'refresh') {
    refuse('This is a refresh token. Send a short-lived access or ID token instead.');
  }
  const marker = entraAccessClaim(claims);
  if (marker) {
    refuse(`This is an access token of Entra ID: it has "${marker}". Send the user's ID token instead.`);
  }
}
