import { createPrivateKey, type KeyObject } from 'node:crypto';
import type { JWK } from 'jose';
import { refuseUnreadableKeys } from '../../keys/file.js';
import { unwrap } from '../../platform/text.js';
import { usageError } from '../command.js';

const ALGORITHMS: Partial<Record<string, string>> = {
  rsa: 'RS256',
  ed25519: 'EdDSA',
  prime256v1: 'ES256',
  secp384r1: 'ES384',
  secp521r1: 'ES512'
};

export interface SigningKey {
  key: KeyObject | Uint8Array;
  alg: string;
  kid?: string;
}

function parseJwk(text: string, path: string): JWK {
  try {
    return JSON.parse(text) as JWK;
  } catch {
    throw usageError(
      `${path} starts like a JWK but is not valid JSON. Look for curly quotes or a stray comma.`
    );
  }
}

function fault(text: string, jwk: JWK | undefined): string {
  if (!text) return 'is empty';
  if (text.includes('ENCRYPTED')) return 'is encrypted. Decrypt it with openssl pkey';
  if (jwk ? !jwk.d : /PUBLIC KEY|CERTIFICATE/.test(text))
    return 'holds no private key. A public key or a certificate cannot sign';
  return 'is damaged, or is not an RSA, EC or Ed25519 private key in PEM or JWK form';
}

/** A PEM or a JWK, however its line breaks were saved. */
export function parsePrivateKey(content: string, path: string): SigningKey {
  refuseUnreadableKeys(content, path);
  const text = unwrap(content);
  const jwk = text.startsWith('{') ? parseJwk(text, path) : undefined;
  const block = /-----BEGIN ([A-Z ]*PRIVATE KEY)-----([^-]*)-----END/.exec(text.replace(/\\+[rn]/g, '\n'));
  const pem =
    block && `-----BEGIN ${block[1]}-----\n${block[2]?.replace(/\s/g, '')}\n-----END ${block[1]}-----`;
  try {
    // An empty passphrase, or OpenSSL would ask for one on the terminal.
    const key = createPrivateKey(
      jwk ? { format: 'jwk', key: { ...jwk } } : { key: pem ?? '', passphrase: '' }
    );
    const alg = ALGORITHMS[key.asymmetricKeyDetails?.namedCurve ?? key.asymmetricKeyType ?? ''];
    if (alg) return { key, alg: jwk?.alg ?? alg, kid: jwk?.kid };
  } catch {
    // Refused below.
  }
  throw usageError(`${path} ${fault(text, jwk)}.`);
}
