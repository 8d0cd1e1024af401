import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js';
import { digest } from '../platform/digest.js';
import type { VerificationKey } from '../protocol/keys.js';
import { invalidKey, makeKey, type KeyOptions, type Warn } from './key.js';
import { decodeBase64 } from '../platform/text.js';

const MIN_SECRET_BYTES = 32;
export const SECRET_ENCODINGS = ['utf8', 'base64', 'base64url', 'hex'] as const;
type Encoding = (typeof SECRET_ENCODINGS)[number];

/** A shared secret. A plain string is used as its UTF-8 bytes, exactly as given. */
export type Secret = string | (KeyOptions & { secret: string; encoding?: Encoding });

export function secretBytes(input: Secret): Uint8Array {
  const { secret: text, encoding = 'utf8' } = typeof input === 'string' ? { secret: input } : input;
  if (encoding === 'utf8') return new TextEncoder().encode(text);
  return encoding === 'hex' ? hexToBytes(text.trim()) : decodeBase64(text);
}

export function secretKey(input: Secret, setting: string, warn?: Warn): VerificationKey {
  const options: Exclude<Secret, string> = typeof input === 'string' ? { secret: input } : input;
  // Anyone who has the public key could sign with it as a secret.
  if (/-----BEGIN |"kty"/.test(options.secret)) {
    throw invalidKey(
      setting,
      'is a PEM or JWK key, not a shared secret. A public key belongs in publicKeys.'
    );
  }
  let bytes: Uint8Array;
  try {
    bytes = secretBytes(options);
  } catch {
    throw invalidKey(setting, `is not valid ${options.encoding}.`);
  }
  if (bytes.length < MIN_SECRET_BYTES) {
    throw invalidKey(
      setting,
      `has ${bytes.length} bytes, but a shared secret needs at least ${MIN_SECRET_BYTES}. Make one with sso-bridge keygen secret.`
    );
  }
  // RFC 7518 asks for a secret as long as the hash. Refusing a shorter one would stop apps that work.
  function noteUse(algorithm: string): void {
    const wanted = Number(algorithm.slice(2)) / 8;
    if (bytes.length >= wanted) return;
    warn?.(
      `${setting} has ${bytes.length} bytes, but ${algorithm} asks for at least ${wanted}. Use a longer secret, or sign with HS256.`
    );
  }
  // Given bytes, jose would import them again for every token.
  const key = makeKey(setting, digest(bytesToHex(bytes)), ['HS256', 'HS384', 'HS512'], options, (algorithm) =>
    crypto.subtle.importKey(
      'raw',
      new Uint8Array(bytes),
      { name: 'HMAC', hash: `SHA-${algorithm.slice(2)}` },
      false,
      ['verify']
    )
  );
  if (options.algorithm) noteUse(options.algorithm);
  return { ...key, noteUse };
}
