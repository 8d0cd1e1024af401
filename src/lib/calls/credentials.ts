import { concatBytes, hexToBytes } from '@noble/hashes/utils.js';
import { calculateJwkThumbprint, SignJWT, type JWK, type JWTPayload } from 'jose';
import { deriveBytes } from '../platform/digest.js';
import type { Issuer } from '../protocol/issuer.js';
import { publicOriginOf } from './urls.js';

const CALL_TYPE = 'sso-call+jwt';
const LIFETIME_SECONDS = 30;
const KEY_LABEL = 'sveltekit-sso-bridge call key v1';
// Web Crypto imports no bare Ed25519 seed. These bytes before one make it a PKCS#8 key (RFC 8410).
const PKCS8_PREFIX = '302e020100300506032b657004220420';

/** Whom a call acts as: a login at the issuer, or, with neither `subject` nor `sid`, a visitor. */
export interface Caller {
  issuer: Issuer;
  subject?: string;
  sid?: string;
  /** The language that the user chose at the issuer. */
  locale?: string;
  /** The browser's IP address. */
  address?: string;
}

interface CallKey {
  privateKey: CryptoKey;
  publicJwk: JWK;
}

async function deriveKey(secret: string, audience: string): Promise<CallKey> {
  const seed = deriveBytes(secret, audience, KEY_LABEL);
  const pkcs8 = new Uint8Array(concatBytes(hexToBytes(PKCS8_PREFIX), seed));
  const privateKey = await crypto.subtle.importKey('pkcs8', pkcs8, 'Ed25519', true, ['sign']);
  const { x } = await crypto.subtle.exportKey('jwk', privateKey);
  const jwk = { kty: 'OKP', crv: 'Ed25519', x };
  return {
    privateKey,
    publicJwk: { ...jwk, kid: await calculateJwkThumbprint(jwk), alg: 'EdDSA', use: 'sig' }
  };
}

function claimsOf({ issuer, subject, sid, locale, address }: Caller): JWTPayload {
  return {
    iss: issuer.audience,
    aud: issuer.issuer,
    ...(subject === undefined ? { visitor: true } : { sub: subject, sid }),
    origin: publicOriginOf(issuer),
    client_ip: address,
    locale,
    cookies: issuer.cookies
  };
}

/** Signs calls, with keys derived from the session secrets. Every instance of the app derives the same ones. */
export class CallCredentials {
  private keys?: CallKey[];

  constructor(
    private readonly secrets: () => string[] | Promise<string[]>,
    private readonly audience: string
  ) {}

  /** One public key for each secret, so that the issuer knows a new one before it signs. */
  async publicKeys(): Promise<JWK[]> {
    return (await this.derivedKeys()).map(({ publicJwk }) => publicJwk);
  }

  /** The `Authorization` header for one method and path. */
  async authorization(caller: Caller, method: string, path: string): Promise<string> {
    const [{ privateKey, publicJwk }] = (await this.derivedKeys()) as [CallKey];
    const iat = Math.floor(Date.now() / 1000);
    const claims = { ...claimsOf(caller), htm: method, htp: path };
    const token = await new SignJWT({ ...claims, iat, exp: iat + LIFETIME_SECONDS })
      .setProtectedHeader({ alg: 'EdDSA', typ: CALL_TYPE, kid: publicJwk.kid })
      .sign(privateKey);
    return `SSO ${token}`;
  }

  private async derivedKeys(): Promise<CallKey[]> {
    this.keys ??= await Promise.all((await this.secrets()).map((secret) => deriveKey(secret, this.audience)));
    return this.keys;
  }
}
