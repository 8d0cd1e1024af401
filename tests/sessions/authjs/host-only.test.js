import { describe, expect, test } from 'vitest';
import { memoryStore } from '../../../src/lib/index.ts';
import { drizzleAdapter } from '../../support/adapters.js';
import { createApp } from '../../support/app.js';

const origin = 'https://app.example';
const [FORMER, HOST_ONLY] = ['__Secure-authjs.session-token', '__Host-authjs.session-token'];

describe.each([
  ['JWT', () => ({})],
  ['database', () => ({ adapter: drizzleAdapter().adapter })]
])('hostOnlyCookie with the %s strategy', (_, makeAuth) => {
  function beforeAndAfter() {
    const shared = { origin, store: memoryStore(), auth: makeAuth() };
    return [createApp(shared), createApp({ ...shared, hostOnlyCookie: true })];
  }

  test('moves a session to a __Host- cookie, and signs nobody out', async () => {
    const [before, after] = beforeAndAfter();
    const client = (await before.signIn()).copy(after.send);
    const { status, headers } = await client.json('/api/me');
    const line = headers.getSetCookie().find((one) => one.startsWith(HOST_ONLY));
    expect([status, [...client.cookies.keys()]]).toEqual([200, [HOST_ONLY]]);
    expect(line.split('; ')).toEqual(expect.arrayContaining(['Path=/', 'Secure', 'HttpOnly']));
    expect(line).not.toMatch(/domain=/i);
    expect((await client.me()).sso.subject).toBe('42');
  });

  test('takes no new session from the former cookie, which a subdomain can set', async () => {
    const [, after] = beforeAndAfter();
    const victim = after.client();
    victim.cookies.set(FORMER, (await after.signIn()).cookies.get(HOST_ONLY));
    expect(await victim.me()).toBeNull();
  });

  test('signs a session out of the former cookie too', async () => {
    const [before, after] = beforeAndAfter();
    const client = (await before.signIn()).copy(after.send);
    const copy = client.copy();
    await client.post('/api/sso/logout');
    expect([client.cookies.has(FORMER), await copy.me()]).toEqual([false, null]);
  });
});

test("hostOnlyCookie is refused beside a cookie domain of the app's own", () => {
  const auth = { cookies: { sessionToken: { options: { domain: 'example.com' } } } };
  expect(() => createApp({ auth, hostOnlyCookie: true })).toThrow(
    /hostOnlyCookie sets the name, domain and path/
  );
});
