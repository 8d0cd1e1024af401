import { decode } from '@auth/core/jwt';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { nodeCrypto } from '../../src/lib/platform/runtime.ts';
import { cookieCipher } from '../../src/lib/sessions/authjs/cipher.ts';
import { CookieCodec } from '../../src/lib/sessions/authjs/codec.ts';
import { holds } from '../support/property.js';
import { AUTH_SECRET as secret } from '../support/tokens.js';
import { damage, text } from './arbitraries.js';

const salt = 'authjs.session-token';

/** What the library uses on a runtime that is not Node. */
async function withoutNode(work) {
  vi.stubGlobal('EdgeRuntime', 'edge-runtime');
  try {
    expect(nodeCrypto()).toBeUndefined();
    return await work();
  } finally {
    vi.unstubAllGlobals();
  }
}

const ciphers = [await cookieCipher(secret, salt), await withoutNode(() => cookieCipher(secret, salt))];
const cipher = fc.nat(1).map((index) => ciphers[index]);
const opened = async (reader, cookie) => reader.decrypt(cookie);

test("a cookie from Node's cipher or Web Crypto's is read by both, and by Auth.js", async () => {
  expect(nodeCrypto()).toBeDefined();
  await holds(
    fc.asyncProperty(cipher, text, async (writer, name) => {
      const json = JSON.stringify({ name });
      const token = await writer.encrypt(json);
      for (const reader of ciphers) expect(await reader.decrypt(token)).toBe(json);
      expect(await decode({ token, secret, salt })).toEqual({ name });
      expect(await writer.encrypt(json)).not.toBe(token);
    }),
    50
  );
});

test('a cookie with any bit changed, or with a shorter tag, is refused', () =>
  holds(
    fc.asyncProperty(cipher, fc.constantFrom(0, 2, 3, 4), fc.nat(), async (reader, part, bit) => {
      const cookie = await reader.encrypt('{"sub":"django:42"}');
      const parts = cookie.split('.');
      const bytes = Buffer.from(parts[part], 'base64url');
      bytes[(bit >> 3) % bytes.length] ^= 1 << (bit & 7);
      await expect(opened(reader, parts.with(part, bytes.toString('base64url')).join('.'))).rejects.toThrow();
      await expect(opened(reader, cookie.slice(0, -1 - (bit % 22)))).rejects.toThrow();
    }),
    100
  ));

test('a damaged cookie never says anything else', () =>
  holds(
    fc.asyncProperty(cipher, damage, async (reader, edit) => {
      const json = '{"sub":"django:42"}';
      const cookie = edit(await reader.encrypt(json));
      expect([json, null]).toContain(await opened(reader, cookie).catch(() => null));
    })
  ));

test('a cookie is read for as long as Auth.js would read it', () =>
  holds(
    fc.asyncProperty(fc.constantFrom(-3600, -16, -5, 60), async (maxAge) => {
      const codec = new CookieCodec();
      const token = await codec.encode({ token: { sub: '42' }, secret, salt, maxAge });
      const stock = await decode({ token, secret, salt }).catch(() => null);
      expect(await codec.decode({ token, secret, salt })).toEqual(stock);
      expect(stock === null).toBe(maxAge < -15);
    }),
    12
  ));

test('a digest and a derived key are the same on every runtime', async () => {
  const load = () => (vi.resetModules(), import('../../src/lib/platform/digest.ts'));
  const [onNode, elsewhere] = [await load(), await withoutNode(load)];
  holds(
    fc.property(fc.array(text), text, text, (parts, salt, info) => {
      expect(onNode.deriveBytes(secret + parts, salt, info)).toEqual(
        elsewhere.deriveBytes(secret + parts, salt, info)
      );
      expect(onNode.digest(...parts)).toBe(elsewhere.digest(...parts));
    })
  );
});
