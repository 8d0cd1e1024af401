import { concatBytes, hexToBytes, utf8ToBytes } from '@noble/hashes/utils.js';
import { base64url, calculateJwkThumbprint, SignJWT, type JWK, type JWTPayload } from 'jose';
import { deriveBytes } from '../platform/digest.js';
import { nodeCrypto } from '../platform/runtime.js';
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
  publicJwk: JWK;
  sign(claims: JWTPayload): string | Promise<string>;
}

/** Node signs the same token without Web Crypto's trip through the thread pool. */
function signerFor(privateKey: CryptoKey, kid: string): CallKey['sign'] {
  const header = { alg: 'EdDSA', typ: CALL_TYPE, kid };
  const node = nodeCrypto();
  if (!node) return (claims) => new SignJWT(claims).setProtectedHeader(header).sign(privateKey);
  const key = node.KeyObject.from(privateKey);
  const encode = (part: object): string => base64url.encode(JSON.stringify(part));
  return (claims) => {
    const signed = `${encode(header)}.${encode(claims)}`;
    return `${signed}.${node.sign(null, utf8ToBytes(signed), key).toString('base64url')}`;
  };
}

async function deriveKey(secret: string, audience: string): Promise<CallKey> {
  const seed = deriveBytes(secret, audience, KEY_LABEL);
  const pkcs8 = new Uint8Array(concatBytes(hexToBytes(PKCS8_PREFIX), seed));
  const privateKey = await crypto.subtle.importKey('pkcs8', pkcs8, 'Ed25519', true, ['sign']);
  const { x } = await crypto.subtle.exportKey('jwk', privateKey);
  const jwk = { kty: 'OKP', crv: 'Ed25519', x };
  const kid = await calculateJwkThumbprint(jwk);
  return { publicJwk: { ...jwk, kid, alg: 'EdDSA', use: 'sig' }, sign: signerFor(privateKey, kid) };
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
    const [key] = (await this.derivedKeys()) as [CallKey];
    const iat = Math.floor(Date.now() / 1000);
    const claims = { ...claimsOf(caller), htm: method, htp: path };
    return `SSO ${await key.sign({ ...claims, iat, exp: iat + LIFETIME_SECONDS })}`;
  }

  private async derivedKeys(): Promise<CallKey[]> {
    this.keys ??= await Promise.all((await this.secrets()).map((secret) => deriveKey(secret, this.audience)));
    return this.keys;
  }
}
