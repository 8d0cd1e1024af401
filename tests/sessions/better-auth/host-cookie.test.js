// The option hostOnlyCookie, and the move to it.
import { createAuthMiddleware, getSessionFromCtx } from 'better-auth/api';
import { multiSession } from 'better-auth/plugins';
import { describe, expect, test } from 'vitest';
import { memoryStore } from '../../../src/lib/index.ts';
import { stopClock } from '../../support/clock.js';
import {
  call,
  createBetterAuthApp,
  signUp,
  TOKEN_COOKIE,
  useModes,
  viaApi,
  viaRoute,
  withDatabase
} from './support.js';

const ORIGIN = 'https://app.example';
const [HOST, FORMER] = [`__Host-${TOKEN_COOKIE}`, `__Secure-${TOKEN_COOKIE}`];
const HOUR = 3600;

/** One app before the setting, and a function that starts an instance with it. */
function makeApps(authOptions) {
  const store = memoryStore();
  const start = (hostOnlyCookie) =>
    createBetterAuthApp({ baseURL: ORIGIN, ...authOptions }, { origin: ORIGIN, store, hostOnlyCookie });
  return { before: start(false), startAfter: () => start(true) };
}
const namesIn = ({ cookies }) => [...cookies.keys()].filter((name) => name.includes('better-auth'));
async function found(app, client) {
  const copy = () => client.copy(app.send);
  return [await viaApi(app.auth, client), await viaRoute(copy()), await copy().me()].map(Boolean);
}

describe.each(Object.entries(useModes()))('%s', (_, mode) => {
  test('hostOnlyCookie signs nobody out, and moves each cookie when it is next written', async () => {
    const { before, startAfter } = makeApps(await mode());
    const clients = [await before.signIn(), await signUp(before, 'own@example.com')];
    const after = startAfter();
    const [bridged, own] = clients.map((client) => client.copy(after.send));
    for (const client of [bridged, own]) expect(await found(after, client)).toEqual([true, true, true]);

    await after.signIn({}, bridged);
    await call(own, '/update-user', { name: 'Mine' });
    for (const client of [bridged, own]) {
      expect(namesIn(client)).toContain(HOST);
      expect(namesIn(client).filter((name) => !name.startsWith('__Host-'))).toEqual([]);
      expect(await found(after, client)).toEqual([true, true, true]);
    }
  });
});

test('the cookie has the attributes that browsers require of the prefix', async () => {
  const app = makeApps(await withDatabase()).startAfter();
  const { headers } = await app.client().json(await app.url());
  const line = headers.getSetCookie().find((each) => each.startsWith(HOST));
  expect(line.split('; ')).toEqual(expect.arrayContaining(['Path=/', 'Secure', 'HttpOnly']));
  expect(line).not.toMatch(/domain=/i);
});

/** A client with this one's session, as a subdomain would plant it. */
function planted(app, { cookies }) {
  const client = app.client();
  client.cookies.set(FORMER, cookies.get(HOST));
  return client;
}

test('a session from the issuer that began under the setting does not open under the former name', async () => {
  const app = makeApps(await withDatabase()).startAfter();
  expect(await found(app, planted(app, await app.signIn()))).toEqual([false, false, false]);
});

test("nor does one of Better Auth's own, once expiresIn has passed since any instance had the setting", async () => {
  const advance = stopClock();
  const { startAfter } = makeApps(await withDatabase({ session: { expiresIn: HOUR } }));
  await startAfter().signIn();
  advance(HOUR);
  const app = startAfter();
  expect(await found(app, planted(app, await signUp(app, 'own@example.com')))).toEqual([false, false, false]);
});

test('a cookie under the former name never replaces one under the new', async () => {
  const { before, startAfter } = makeApps(await withDatabase());
  const client = await startAfter().signIn();
  client.cookies.set(FORMER, (await before.signIn({ sub: '7' })).cookies.get(FORMER));
  expect((await client.me()).sso.subject).toBe('42');
});

test.each([
  ["the bridge's", (client) => client.post('/api/sso/logout')],
  ["Better Auth's", (client, app) => call(Object.assign(client, { send: app.auth.handler }), '/sign-out')]
])('%s sign-out ends a session under the former name, and clears its cookies', async (_, signOut) => {
  const { before, startAfter } = makeApps(
    await withDatabase({ session: { cookieCache: { enabled: true } } })
  );
  const [old, after] = [await before.signIn(), startAfter()];
  const client = old.copy(after.send);
  await signOut(client, after);
  expect([namesIn(client), await old.me()]).toEqual([[], null]);
});

test("under the former name, an impersonator is still refused, and the app's own hook sees the session", async () => {
  const seen = [];
  const look = createAuthMiddleware(async (endpoint) => {
    if (endpoint.path === '/verify-password') seen.push((await getSessionFromCtx(endpoint))?.user.name);
  });
  const { before, startAfter } = makeApps(await withDatabase({ hooks: { before: look } }));
  const client = (await before.signIn({ name: 'Ada', act: { sub: 'boss' } })).copy(startAfter().send);
  expect((await call(client, '/verify-password', { password: 'a-guess' })).code).toBe('access_denied');
  expect(seen).toEqual(['Ada']);
});

test("Better Auth's sign-out clears multiSession's cookies", async () => {
  const app = makeApps(await withDatabase({ plugins: [multiSession()] })).startAfter();
  const client = await signUp(app, 'own@example.com');
  expect(namesIn(client)).toHaveLength(2);
  await call(Object.assign(client, { send: app.auth.handler }), '/sign-out');
  expect(namesIn(client)).toEqual([]);
});

test.each([{ crossSubDomainCookies: { enabled: true } }, { defaultCookieAttributes: { path: '/shop' } }])(
  'it is refused at start beside %j',
  async (advanced) => {
    await expect(makeApps({ advanced }).startAfter().sso.init()).rejects.toThrow('With hostOnlyCookie');
  }
);

test('on http it changes nothing', async () => {
  const client = await createBetterAuthApp(await withDatabase(), { hostOnlyCookie: true }).signIn();
  expect([namesIn(client), (await client.me()).sso.subject]).toEqual([[TOKEN_COOKIE], '42']);
});
