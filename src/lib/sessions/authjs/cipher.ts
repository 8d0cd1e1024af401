// The session cookie is a compact JWE with "dir" and A256GCM: HEADER..IV.CIPHERTEXT.TAG, each part in base64url.
import { utf8ToBytes } from '@noble/hashes/utils.js';
import { base64url, compactDecrypt, CompactEncrypt } from 'jose';
import { deriveBytes, hashOf } from '../../platform/digest.js';
import { nodeCrypto } from '../../platform/runtime.js';

const IV_BYTES = 12;
const TAG = { authTagLength: 16 };
// The IV, the ciphertext and the tag, after the empty part where other algorithms have a key.
const AFTER_HEADER = /^\.([\w-]{16})\.([\w-]+)\.([\w-]{22})$/;

type Header = {
  alg: 'dir';
  enc: 'A256GCM';
  kid: string;
};

/** Encrypts and decrypts cookies with one key. */
export interface CookieCipher {
  /** How every cookie of this key begins: its header and a dot. */
  prefix: string;
  encrypt(text: string): string | Promise<string>;
  /** Throws if the cookie was changed, or has another key. */
  decrypt(cookie: string): string | Promise<string>;
}

function encodeHeader(header: Header): string {
  return base64url.encode(JSON.stringify(header));
}

async function webCipher(bytes: Uint8Array<ArrayBuffer>, header: Header): Promise<CookieCipher> {
  const key = await crypto.subtle.importKey('raw', bytes, 'AES-GCM', false, ['encrypt', 'decrypt']);
  return {
    prefix: `${encodeHeader(header)}.`,
    encrypt: (text) => new CompactEncrypt(utf8ToBytes(text)).setProtectedHeader(header).encrypt(key),
    decrypt: async (cookie) => new TextDecoder().decode((await compactDecrypt(cookie, key)).plaintext)
  };
}

/** The same cookies, without Web Crypto's trip through the thread pool. */
function nodeCipher(
  node: NonNullable<ReturnType<typeof nodeCrypto>>,
  bytes: Uint8Array,
  header: Header
): CookieCipher {
  const key = node.createSecretKey(bytes);
  const prefix = `${encodeHeader(header)}.`;
  const authenticatedData = utf8ToBytes(encodeHeader(header));
  return {
    prefix,
    encrypt(text) {
      const iv = node.randomBytes(IV_BYTES);
      const cipher = node.createCipheriv('aes-256-gcm', key, iv, TAG).setAAD(authenticatedData);
      const ciphertext = cipher.update(text, 'utf8', 'base64url') + cipher.final('base64url');
      return `${prefix}.${iv.toString('base64url')}.${ciphertext}.${cipher.getAuthTag().toString('base64url')}`;
    },
    decrypt(cookie) {
      const [, iv, ciphertext, tag] = AFTER_HEADER.exec(cookie.slice(prefix.length)) ?? [];
      if (!cookie.startsWith(prefix) || !iv || !ciphertext || !tag)
        throw new Error('The cookie is not a JWE of this key.');
      const decipher = node.createDecipheriv('aes-256-gcm', key, base64url.decode(iv), TAG);
      decipher.setAAD(authenticatedData).setAuthTag(base64url.decode(tag));
      // final() checks the tag.
      return decipher.update(ciphertext, 'base64url', 'utf8') + decipher.final('utf8');
    }
  };
}

/** The key is derived as Auth.js does it, and `kid` is its JWK thumbprint, by which Auth.js finds it. */
export async function cookieCipher(secret: string, salt: string): Promise<CookieCipher> {
  const info = `Auth.js Generated Encryption Key (${salt})`;
  const bytes = deriveBytes(secret, salt, info);
  const jwk = JSON.stringify({ k: base64url.encode(bytes), kty: 'oct' });
  const header: Header = { alg: 'dir', enc: 'A256GCM', kid: hashOf(jwk) };
  const node = nodeCrypto();
  return node ? nodeCipher(node, bytes, header) : webCipher(bytes, header);
}
