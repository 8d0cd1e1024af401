import { readFile, stat } from 'node:fs/promises';
import { describe } from '../protocol/errors.js';
import { invalidKey } from './key.js';
import { unwrap } from '../platform/text.js';

export const MAX_FILE_BYTES = 262_144;

/** Stands for each byte whose meaning depends on a code page. No text file contains it. */
export const UNREADABLE = '\0';
export const UNREADABLE_PROBLEM =
  'has a character that cannot be read for certain, because the file is not UTF-8. Save it as UTF-8';

/** How a file was saved. `code page` is any encoding that agrees with ASCII and is not UTF-8. */
export interface DecodedFile {
  encoding: 'utf-8' | 'utf-16le' | 'utf-16be' | 'code page';
  bom: Uint8Array;
  /** For a code page, one character for each byte. */
  text: string;
}

function unicodeEncodingOf([first, second, third]: Uint8Array): [DecodedFile['encoding'], bomBytes: number] {
  if (first === 0xff && second === 0xfe) return ['utf-16le', 2];
  if (first === 0xfe && second === 0xff) return ['utf-16be', 2];
  if (first === 0xef && second === 0xbb && third === 0xbf) return ['utf-8', 3];
  // Without a BOM, UTF-16 shows by the zero half of its first character.
  return [first === 0 ? 'utf-16be' : second === 0 ? 'utf-16le' : 'utf-8', 0];
}

/** Decodes a file so that it can be written back byte for byte. Throws if it is not text. */
export function decodeFile(bytes: Uint8Array, path: string): DecodedFile {
  const [encoding, bomBytes] = unicodeEncodingOf(bytes);
  const [bom, body] = [bytes.subarray(0, bomBytes), bytes.subarray(bomBytes)];
  let file: DecodedFile | undefined;
  try {
    file = { encoding, bom, text: new TextDecoder(encoding, { fatal: true, ignoreBOM: true }).decode(body) };
  } catch {
    if (encoding === 'utf-8')
      file = { encoding: 'code page', bom, text: Buffer.from(body).toString('latin1') };
  }
  if (file && !file.text.includes('\0')) return file;
  throw invalidKey(path, 'is not UTF-8 or UTF-16 text. Save it as UTF-8; convert a DER key to PEM.');
}

/** A file's text with plain line ends. Nothing says which code page a file is in, so none is guessed. */
export function plainText({ encoding, text }: DecodedFile): string {
  const certain = encoding === 'code page' ? text.replace(/[\x80-\xff]/g, UNREADABLE) : text;
  // Ctrl-Z is the end-of-file mark that Windows' copy command appends.
  return certain.replace(/\r\n?/g, '\n').replaceAll('\u001a', '');
}

/** The {@link plainText} of a small file. The caller refuses {@link UNREADABLE} in the parts that it uses. */
export async function readTextFile(path: string): Promise<string> {
  let bytes: Uint8Array | undefined;
  try {
    const file = await stat(path);
    if (file.isFile() && file.size <= MAX_FILE_BYTES) bytes = await readFile(path);
  } catch (error) {
    throw invalidKey(path, `cannot be read: ${describe(error)}`);
  }
  if (!bytes) throw invalidKey(path, `is not a file of at most ${MAX_FILE_BYTES} bytes.`);
  return plainText(decodeFile(bytes, path));
}

/** Throws if a line that matters has an unreadable character. Comments and text around PEM blocks do not matter. */
export function refuseUnreadableKeys(text: string, path: string): void {
  const isPem = text.includes('-----BEGIN');
  let isInBlock = false;
  for (const [index, line] of text.split('\n').entries()) {
    if (line.includes('-----BEGIN')) isInBlock = true;
    const matters = isPem ? isInBlock : !/^\s*#/.test(line);
    if (matters && line.includes(UNREADABLE)) {
      throw invalidKey(`${path}, line ${index + 1},`, `${UNREADABLE_PROBLEM}; convert a DER key to PEM.`);
    }
    if (line.includes('-----END')) isInBlock = false;
  }
}

/**
 * A source for `secrets` or `publicKeys` that follows a file, such as a mounted secret, without a restart.
 * The file holds PEM keys, a JWK or a JWKS, or else one secret a line; lines that start with `#` are skipped.
 */
export function keyFile(path: string): () => Promise<string[]> {
  return async () => {
    const text = await readTextFile(path);
    refuseUnreadableKeys(text, path);
    if (unwrap(text).startsWith('{') || text.includes('-----BEGIN')) return [text];
    const lines = text.split('\n').filter((line) => !/^\s*(#|$)/.test(line));
    if (!lines.length) throw invalidKey(path, 'holds no key. Put a secret that starts with # in quotes.');
    return lines.map(unwrap);
  };
}
