// Node's own functions give the same results sooner, above all in a new process, where JavaScript is still slow.
import { hkdf } from '@noble/hashes/hkdf.js';
import { sha256 } from '@noble/hashes/sha2.js';
import { utf8ToBytes } from '@noble/hashes/utils.js';
import { base64url } from 'jose';
import { nodeCrypto } from './runtime.js';

const node = nodeCrypto();

/** The SHA-256 of a text, in base64url. Synchronous, unlike Web Crypto's digest. */
export function hashOf(text: string): string {
  return node?.hash('sha256', text, 'base64url') ?? base64url.encode(sha256(utf8ToBytes(text)));
}

/** 192 bits of SHA-256 over the parts, as 32 characters. */
export function digest(...parts: string[]): string {
  return hashOf(JSON.stringify(parts)).slice(0, 32);
}

/** A key of 256 bits, by HKDF-SHA256. */
export function deriveBytes(secret: string, salt: string, info: string): Uint8Array<ArrayBuffer> {
  if (node) return new Uint8Array(node.hkdfSync('sha256', secret, salt, info, 32));
  return new Uint8Array(hkdf(sha256, utf8ToBytes(secret), utf8ToBytes(salt), utf8ToBytes(info), 32));
}
