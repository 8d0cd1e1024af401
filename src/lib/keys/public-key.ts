import { importJWK, importSPKI, importX509, type JWK } from 'jose';
import * as z from 'zod/mini';
import { digest } from '../platform/digest.js';
import { describe } from '../protocol/errors.js';
import type { VerificationKey } from '../protocol/keys.js';
import { invalidKey, makeKey, type KeyOptions, type Warn } from './key.js';
import { readPem } from './pem.js';
import { unwrap } from '../platform/text.js';

/** A public key: PEM text (SPKI, PKCS#1 or a certificate), JWK or JWKS text, or a JWK. */
export type PublicKey = string | JWK | (KeyOptions & { key: string | JWK });

const MAX_TEXT_LENGTH = 65_536;
const MIN_RSA_BITS = 2048;

const KEY_ALGORITHMS = new Map([
  ['RSA', ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512']],
  ['P-256', ['ES256']],
  ['P-384', ['ES384']],
  ['P-521', ['ES512']],
  ['Ed25519', ['EdDSA', 'Ed25519']]
]);

const member = z.optional(z.string().check(z.maxLength(2048)));
const jwkSchema = z.object({
  kty: z.string(),
  crv: member,
  x: member,
  y: member,
  n: member,
  e: member,
  d: z.optional(z.unknown()),
  kid: member,
  alg: member,
  use: z.optional(z.literal('sig')),
  key_ops: z.optional(z.array(z.string()).check(z.refine((operations) => operations.includes('verify'))))
});

function privateKeyGiven(setting: string): Error {
  return invalidKey(setting, 'is a private key. Keep it at the issuer, and give this app the public key.');
}

async function usable(importing: Promise<unknown>, setting: string): Promise<CryptoKey> {
  const key = (await importing.catch(() => {
    throw invalidKey(setting, 'is damaged and cannot be imported. Copy it again.');
  })) as CryptoKey;
  const { modulusLength = MIN_RSA_BITS } = key.algorithm as Partial<RsaKeyAlgorithm>;
  if (modulusLength < MIN_RSA_BITS) {
    throw invalidKey(
      setting,
      `is an RSA key of ${modulusLength} bits, but at least ${MIN_RSA_BITS} are needed.`
    );
  }
  return key;
}

export function jwkKey(input: unknown, setting: string, options: KeyOptions = {}): VerificationKey {
  const parsed = jwkSchema.safeParse(input);
  if (!parsed.success) throw invalidKey(setting, 'is not a JWK for verifying signatures.');
  const { kty, crv, x, y, n, e, d, kid, alg } = parsed.data;
  if (d !== undefined) throw privateKeyGiven(setting);
  const algorithms = kty === 'oct' ? undefined : KEY_ALGORITHMS.get(kty === 'RSA' ? kty : (crv ?? ''));
  if (!algorithms) throw invalidKey(setting, 'is not an RSA, P-256, P-384, P-521 or Ed25519 public key.');
  const material = kty === 'RSA' ? { kty, n, e } : { kty, crv, x, y };
  const settings = { ...options, kid: options.kid ?? kid, algorithm: options.algorithm ?? alg };
  return makeKey(setting, digest(JSON.stringify(material)), algorithms, settings, (algorithm) =>
    usable(importJWK(material, algorithm), setting)
  );
}

/** As from a URL, a key that cannot verify, such as one for encryption, is skipped. */
function jwksKeys(entries: unknown[], setting: string, options: KeyOptions, warn?: Warn): VerificationKey[] {
  // It has leaked into the app's configuration, whatever it is for.
  if (entries.some((entry) => (entry as JWK | null)?.d !== undefined)) throw privateKeyGiven(setting);
  const keys: VerificationKey[] = [];
  const skipped: string[] = [];
  for (const [index, entry] of entries.entries()) {
    try {
      keys.push(jwkKey(entry, `keys[${index}]`, options));
    } catch (error) {
      skipped.push(describe(error));
    }
  }
  if (!skipped.length) return keys;
  if (!keys.length) throw invalidKey(setting, `has no key that can be used: ${skipped[0]}`);
  warn?.(`${setting} has keys that are skipped (${skipped.length}): ${skipped[0]}`);
  return keys;
}

function jsonKeys(text: string, setting: string, options: KeyOptions, warn?: Warn): VerificationKey[] {
  let json: { keys?: unknown };
  try {
    json = JSON.parse(text) as { keys?: unknown };
  } catch {
    throw invalidKey(
      setting,
      'starts like a JWK but is not valid JSON. Look for curly quotes or a stray comma.'
    );
  }
  return Array.isArray(json.keys)
    ? jwksKeys(json.keys, setting, options, warn)
    : [jwkKey(json, setting, options)];
}

/** One entry can hold several keys: PEM blocks, or a JWKS. */
export function publicKeys(input: PublicKey, setting: string, warn?: Warn): VerificationKey[] {
  const { key, ...options } = typeof input === 'object' && 'key' in input ? input : { key: input };
  if (typeof key !== 'string') return [jwkKey(key, setting, options)];
  if (key.length > MAX_TEXT_LENGTH) throw invalidKey(setting, `is over ${MAX_TEXT_LENGTH} characters.`);
  const text = unwrap(key);
  if (text.startsWith('{')) return jsonKeys(text, setting, options, warn);
  if (text.includes('PRIVATE KEY-----')) throw privateKeyGiven(setting);
  return readPem(text, setting).map((pem) =>
    makeKey(setting, digest(pem.text), KEY_ALGORITHMS.get(pem.type) ?? [], options, (algorithm) =>
      usable((pem.certificate ? importX509 : importSPKI)(pem.text, algorithm), setting)
    )
  );
}
