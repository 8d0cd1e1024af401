import { base64url } from 'jose';

/** Drops what copying a value into a file or a variable adds around it: a BOM, white space and quotes. */
export function unwrap(text: string): string {
  const trimmed = text.trim();
  return /^(["'])([^]*)\1$/.exec(trimmed)?.[2]?.trim() ?? trimmed;
}

/** Either alphabet, padded or not. Throws on anything else. */
export function decodeBase64(text: string): Uint8Array {
  const bare = text.replace(/\s/g, '').replace(/=+$/, '').replaceAll('+', '-').replaceAll('/', '_');
  if (!/^[\w-]*$/.test(bare)) throw new TypeError('Not base64.');
  return base64url.decode(bare);
}
