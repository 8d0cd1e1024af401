// Which cookies open a session, when the bridge reads them.
import { describe, expect, test, vi } from 'vitest';
import { memoryStore } from '../../../src/lib/index.ts';
import { createApp, LOGIN_URL } from '../../support/app.js';
import { stopClock } from '../../support/clock.js';
import { AUTH_SECRET } from '../../support/tokens.js';
import {
  CACHE_COOKIE,
  createBetterAuthApp,
  TOKEN_COOKIE,
  useModes,
  viaApi,
  withDatabase
} from './support.js';

test.each(Object.entries(useModes()))(
  '%s: a token without its own signature is no session',
  async (_, mode) => {
    const app = createBetterAuthApp(await mode());
    const [client, other] = [await app.signIn(), await app.signIn({ sub: '7' })];
    const [[token], [, othersSignature]] = [client, other].map(({ cookies }) =>
      cookies.get(TOKEN_COOKIE).split('.')
    );
    for (const value of [token, `${token}.`, `${token}.${othersSignature}`]) {
      const copy = client.copy();
      copy.cookies.set(TOKEN_COOKIE, value);
      expect(await copy.me()).toBeNull();
    }
    expect(await client.me()).not.toBeNull();
  }
);

describe.each(['compact', 'jwt', 'jwe'])('the cookie cache as %s', (strategy) => {
  async function makeApp() {
    const options = await withDatabase({
      session: { cookieCache: { enabled: true, maxAge: 300, strategy } }
    });
    return Object.assign(createBetterAuthApp(options), { database: options.database });
  }

  test('spares the database until it expires, and never the check for revocation', async () => {
    const advance = stopClock();
    const app = await makeApp();
    const client = await app.signIn();
    const queries = vi.spyOn(app.database, 'prepare');
    const usedDatabase = [];
    for (const seconds of [299, 2, 1]) {
      advance(seconds);
      queries.mockClear();
      expect(await client.me()).not.toBeNull();
      usedDatabase.push(queries.mock.calls.length > 0);
    }
    expect(usedDatabase).toEqual([false, true, false]);
    await app.event({});
    expect([await viaApi(app.auth, client), await client.me()]).toEqual([null, null]);
  });

  test("is ignored when it is damaged or another session's", async () => {
    const app = await makeApp();
    const [client, other] = [await app.signIn(), await app.signIn({ sub: '7' })];
    for (const value of ['damaged', other.cookies.get(CACHE_COOKIE)]) {
      client.cookies.set(CACHE_COOKIE, value);
      expect((await client.me()).sso.subject).toBe('42');
    }
  });
});

test('the bridge extends a session that has a shorter expiresIn, and asks the store once', async () => {
  const advance = stopClock();
  const store = memoryStore();
  const app = createBetterAuthApp(await withDatabase({ session: { expiresIn: 3600, updateAge: 60 } }), {
    store
  });
  const client = await app.signIn();
  const get = vi.spyOn(store, 'get');
  for (const seconds of [3000, 3000]) {
    advance(seconds);
    expect(await client.me()).not.toBeNull();
  }
  expect(get).toHaveBeenCalledTimes(2);
});

test.each([
  ['Auth.js to Better Auth', (apps) => apps],
  ['Better Auth to Auth.js', (apps) => apps.toReversed()]
])('after a move from %s, the next guarded page gets a new session from the issuer', async (_, inOrder) => {
  const options = { store: memoryStore(), issuer: { loginUrl: LOGIN_URL }, protect: { '/dashboard': true } };
  const [before, after] = inOrder([createApp(options), createBetterAuthApp(await withDatabase(), options)]);
  const old = await before.signIn();
  const { user, sso } = await old.me();
  const client = Object.assign(after.client(), { hosts: old.hosts });
  expect(await client.me()).toBeNull();

  expect((await client.follow('/dashboard')).status).toBe(200);
  const moved = await client.me();
  expect(moved.sso).toEqual(sso);
  expect(moved.user.id).not.toBe(user.id);

  // The old cookie is still in the browser, so a move back must not bring a signed-out session to life.
  await after.event({});
  expect([await client.me(), await old.me()]).toEqual([null, null]);
});

test('a session from before expiresIn was raised is extended to its end', async () => {
  const advance = stopClock();
  const [options, store] = [await withDatabase(), memoryStore()];
  const old = await createBetterAuthApp({ ...options, session: { expiresIn: 3600 } }, { store }).signIn();
  const client = old.copy(createBetterAuthApp(options, { store }).send);
  for (const seconds of [3000, 3000]) {
    advance(seconds);
    expect(await client.me()).not.toBeNull();
  }
});

test('an older cookie that has gone idle does not end the session that renewed it', async () => {
  const advance = stopClock();
  const app = createBetterAuthApp(await withDatabase({ session: { expiresIn: 3600 } }));
  const client = await app.signIn();
  const older = client.copy();
  advance(3000);
  await app.signIn({}, client);
  advance(1000);
  expect([await older.me(), (await client.me())?.sso.subject]).toEqual([null, '42']);
});

test('instances with different secrets give an error that names the cause, and no loop', async () => {
  const database = await withDatabase();
  const options = { store: memoryStore(), issuer: { loginUrl: LOGIN_URL }, protect: { '/dashboard': true } };
  const apps = ['a', 'b'].map((letter) =>
    createBetterAuthApp({ ...database, secret: letter.repeat(32) }, options)
  );
  const client = await apps[0].signIn();
  const toIssuer = client.send;
  client.send = (request) => (request.url.startsWith(LOGIN_URL) ? toIssuer : apps.reverse()[0].send)(request);
  expect(await client.follow('/dashboard')).toMatchObject({ status: 503, code: 'keys_unavailable' });

  client.send = apps[0].client().send;
  expect((await client.follow('/dashboard')).status).toBe(200);
});

test('a new secret ends every session', async () => {
  const [options, store] = [await withDatabase(), memoryStore()];
  const client = await createBetterAuthApp(options, { store }).signIn();
  const secrets = [{ version: 1, value: `new-${AUTH_SECRET}` }];
  expect(await client.copy(createBetterAuthApp({ ...options, secrets }, { store }).send).me()).toBeNull();
});
