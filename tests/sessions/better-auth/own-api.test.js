// What holds for an app that asks only Better Auth.
import { bearer, customSession } from 'better-auth/plugins';
import { describe, expect, test, vi } from 'vitest';
import { memoryStore } from '../../../src/lib/index.ts';
import { LOGIN_URL } from '../../support/app.js';
import { stopClock } from '../../support/clock.js';
import { now } from '../../support/tokens.js';
import {
  CACHE_COOKIE,
  call,
  createAuth,
  createBetterAuthApp,
  headersOf,
  signUp,
  TOKEN_COOKIE,
  useModes,
  viaApi,
  viaRoute
} from './support.js';

const HOUR = 3600;
const DAY = 24 * HOUR;
const ADA = { name: 'Ada', email: 'ada@example.com', roles: ['staff'], sid: 'the-login-id' };

/** Whether each way of asking finds a session, each with its own copy of the cookies. */
async function found(app, client) {
  const sessions = [await viaApi(app.auth, client), await viaRoute(client.copy()), await client.copy().me()];
  return sessions.map((session) => session !== null);
}
const EVERYWHERE = [true, true, true];
const NOWHERE = [false, false, false];

describe.each(Object.entries(useModes()))('%s', (_, mode) => {
  const makeApp = async (authOptions, options) => createBetterAuthApp(await mode(authOptions), options);

  test("it shows the user and the latest roles, and neither the bridge's state nor the sid", async () => {
    const app = await makeApp({}, { mapUser: ({ user }) => ({ ...user, team: 'a-private-field' }) });
    const client = await app.signIn(ADA);
    const { id } = (await client.me()).user;
    for (const session of [await viaApi(app.auth, client), await viaRoute(client)]) {
      expect(session.user).toMatchObject({ id, name: 'Ada', email: 'ada@example.com', roles: ['staff'] });
      expect(JSON.stringify(session)).not.toMatch(/the-login-id|a-private-field|issuedAt/);
    }
    const cached = Buffer.from(client.cookies.get(CACHE_COOKIE) ?? '', 'base64url').toString();
    expect(cached + client.cookieHeader()).not.toMatch(/the-login-id|a-private-field|issuedAt/);

    await app.change({ roles: [], name: 'Ada L.' });
    expect((await viaApi(app.auth, client)).user).toMatchObject({ name: 'Ada L.', roles: [] });
  });

  test("the issuer's logout holds there too", async () => {
    const app = await makeApp();
    const client = await app.signIn(ADA);
    expect(await found(app, client)).toEqual(EVERYWHERE);
    await app.event({ sid: ADA.sid });
    expect(await found(app, client)).toEqual(NOWHERE);
    expect((await call(client, '/update-user', { name: 'Eve' })).status).toBe(401);
  });

  test.each([
    ['/api/auth/sign-out', (_, client) => call(client, '/sign-out')],
    ['auth.api.signOut', (app, client) => app.auth.api.signOut({ headers: headersOf(client) })],
    ['revoke-sessions', (_, client) => call(client, '/revoke-sessions')],
    [
      'revoke-session on another device',
      async (app, client) =>
        call(await app.signIn(), '/revoke-session', { token: (await viaRoute(client)).session.token })
    ],
    [
      'revoke-other-sessions on another device',
      async (app) => call(await app.signIn(), '/revoke-other-sessions')
    ],
    [
      "a plugin's deleteSessions",
      async (app, client) =>
        (await app.auth.$context).internalAdapter.deleteSessions([(await viaRoute(client)).session.token])
    ],
    [
      'deleting the user',
      async (app, client) => (await app.auth.$context).internalAdapter.deleteUser((await client.me()).user.id)
    ]
  ])('%s ends every copy of the cookie', async (_, end) => {
    const app = await makeApp();
    const [client, someoneElse] = [await app.signIn(ADA), await app.signIn({ sub: '7' })];
    const copy = client.copy();
    await end(app, client);
    expect(await found(app, copy)).toEqual(NOWHERE);
    expect(await found(app, someoneElse)).toEqual(EVERYWHERE);
  });

  test('signing in again ends the old cookie there too, after the grace', async () => {
    const advance = stopClock();
    const app = await makeApp();
    const [client, otherBrowser] = [await app.signIn(ADA), await app.signIn(ADA)];
    const old = client.copy();
    await app.signIn(ADA, client);
    advance(29);
    expect(await found(app, old)).toEqual(EVERYWHERE);
    advance(1);
    expect(await found(app, old)).toEqual(NOWHERE);
    expect((await call(old, '/update-user', { name: 'Eve' })).status).toBe(401);
    expect([await found(app, client), await found(app, otherBrowser)]).toEqual([EVERYWHERE, EVERYWHERE]);
  });

  test.each([
    ['all of it', () => false],
    ["all but the sessions' own records", (key) => key.includes('session:')]
  ])('a store that loses %s revives no session, and the others go on with no form', async (_, isKept) => {
    const [before, after] = [memoryStore(), memoryStore()];
    let isLost = false;
    const holding = (key) => (isLost && !isKept(key) ? after : before);
    const store = {
      get: async (keys) => (await Promise.all(keys.map((key) => holding(key).get([key])))).flat(),
      compareAndSet: (key, ...write) => holding(key).compareAndSet(key, ...write)
    };
    const app = await makeApp(
      {},
      { store, issuer: { loginUrl: LOGIN_URL }, protect: { '/dashboard': true } }
    );
    const [ended, live] = [await app.signIn(ADA), await app.signIn({ sid: 'live' })];
    await app.event({ sid: ADA.sid });
    isLost = true;
    expect(await found(app, ended)).toEqual(NOWHERE);
    expect((await live.follow('/dashboard')).url.pathname).toBe('/dashboard');
    expect([await found(app, ended), await found(app, live)]).toEqual([NOWHERE, EVERYWHERE]);
    expect(app.log).toEqual([expect.stringContaining('store_data_lost')]);
  });

  test('a renewed session is listed once, and is not one of the "other" sessions', async () => {
    const advance = stopClock();
    const app = await makeApp();
    const client = await app.signIn(ADA);
    await app.signIn({ sid: 'ended' });
    await app.event({ sid: 'ended' });
    advance(60);
    await app.signIn(ADA, client);
    const { token } = (await viaRoute(client)).session;
    expect((await client.json('/api/auth/list-sessions')).body).toMatchObject([{ token }]);
    await call(client, '/revoke-other-sessions');
    expect(await found(app, client)).toEqual(EVERYWHERE);
  });

  test('while the store is down, it lets nobody in and signs nobody out', async () => {
    const store = memoryStore();
    const app = await makeApp({}, { store });
    const [client, own] = [await app.signIn(ADA), await signUp(app, 'own@example.com')];
    const spies = ['get', 'compareAndSet'].map((name) =>
      vi.spyOn(store, name).mockRejectedValue(new Error('down'))
    );

    const outage = { statusCode: 503, body: { code: 'store_unavailable' } };
    await expect(viaApi(app.auth, client)).rejects.toMatchObject(outage);
    await expect(app.auth.api.signOut({ headers: headersOf(client) })).rejects.toMatchObject(outage);
    const direct = client.copy(app.auth.handler);
    for (const response of [await direct.json('/api/auth/get-session'), await call(direct, '/sign-out')]) {
      expect([response.status, response.code, response.headers.getSetCookie()]).toEqual([
        503,
        'store_unavailable',
        []
      ]);
    }
    expect((await call(direct, '/update-user', { name: 'Eve' })).status).toBe(401);
    expect(await found(app, own)).toEqual(EVERYWHERE);

    for (const spy of spies) spy.mockRestore();
    expect(await found(app, direct.copy(app.send))).toEqual(EVERYWHERE);
  });

  test('an instance without a bridge refuses bridged sessions, and keeps their cookies', async () => {
    const options = await mode();
    const app = createBetterAuthApp(options);
    const [client, own] = [await app.signIn(ADA), await signUp(app, 'own@example.com')];
    const alone = createAuth(options);
    await expect(viaApi(alone, client)).rejects.toMatchObject({
      body: { code: 'config_invalid' },
      cause: { message: expect.stringContaining('createBridge has not run') }
    });
    const response = await client.copy(alone.handler).json('/api/auth/get-session');
    expect([response.status, response.headers.getSetCookie()]).toEqual([500, []]);
    expect((await viaApi(alone, own)).user.email).toBe('own@example.com');
  });

  test('a session whose record the store has lost is refused', async () => {
    const options = await mode();
    const client = await createBetterAuthApp(options).signIn(ADA);
    const restarted = createBetterAuthApp(options);
    expect(await found(restarted, client.copy(restarted.send))).toEqual(NOWHERE);
  });

  test('another instance opens the session, gives the same id, and can end it', async () => {
    const [options, store] = [await mode(), memoryStore()];
    const [first, second] = [
      createBetterAuthApp(options, { store }),
      createBetterAuthApp(options, { store })
    ];
    const client = await first.signIn(ADA);
    const moved = client.copy(second.send);
    moved.cookies.delete(CACHE_COOKIE);
    expect(await moved.me()).toEqual(await client.me());
    await call(moved, '/revoke-sessions');
    expect(await found(first, client)).toEqual(NOWHERE);

    stopClock(Math.ceil(now()) + 1);
    const ids = [await first.signIn(ADA), await second.signIn(ADA)].map(
      async (each) => (await each.me()).user.id
    );
    expect(new Set(await Promise.all(ids)).size).toBe(1);
  });

  test('its refresh does not turn 12 hours into 7 days, and writes no session cookie', async () => {
    const advance = stopClock();
    const app = await makeApp();
    const client = await app.signIn(ADA);
    const end = new Date((now() + 12 * HOUR) * 1000).toISOString();
    for (const seconds of [0, 11 * HOUR]) {
      advance(seconds);
      const { body, headers } = await client.json('/api/auth/get-session');
      expect(body.session.expiresAt).toBe(end);
      expect(headers.getSetCookie().join()).not.toContain(TOKEN_COOKIE);
    }
    advance(HOUR);
    expect(await found(app, client)).toEqual(NOWHERE);
  });

  test('a shorter expiresIn ends an idle session, and slides no further than the end', async () => {
    const advance = stopClock();
    const app = await makeApp({ session: { expiresIn: HOUR, updateAge: 60 } });
    const end = now() + 2 * HOUR;
    const [active, idle] = [await app.signIn({ session_expiry: end }), await app.signIn()];
    // As in a browser, the cookie cache has gone by the time of each visit.
    for (const left of [HOUR, 1200]) {
      advance(3000);
      active.cookies.delete(CACHE_COOKIE);
      const { body, headers } = await active.json('/api/auth/get-session');
      expect(Date.parse(body.session.expiresAt) / 1000).toBe(now() + left);
      expect(headers.getSetCookie().find((line) => line.startsWith(TOKEN_COOKIE))).toContain(
        `Max-Age=${left}`
      );
    }
    expect(await found(app, idle)).toEqual(NOWHERE);
  });

  test('update-user is kept, and its cookies still end with the browser and stay small', async () => {
    const app = await makeApp();
    const roles = Array.from({ length: 300 }, (_, index) => `group-${index}`);
    for (const claims of [{}, { roles }]) {
      const client = await app.signIn({ ...claims, session_persistent: false });
      const { status, headers } = await call(client, '/update-user', { name: 'Mine' });
      const lines = headers.getSetCookie().filter((line) => !line.includes('Max-Age=0'));
      expect([status, lines.length > 0]).toEqual([200, true]);
      expect(lines.join()).not.toMatch(/max-age|expires/i);
      expect(lines.join().length).toBeLessThan(2000);
      expect((await viaRoute(client)).user).toMatchObject({ name: 'Mine', roles: claims.roles ?? [] });
    }
  });

  test('a read without the cookie cache asks the store once', async () => {
    const store = memoryStore();
    const app = await makeApp({}, { store });
    const client = await app.signIn(ADA);
    client.cookies.delete(CACHE_COOKIE);
    const get = vi.spyOn(store, 'get');
    expect(await found(app, client)).toEqual(EVERYWHERE);
    expect(get).toHaveBeenCalledTimes(3);
  });

  test('its own sign-in passes protect: true, has no sso and no roles, and lasts as long as ever', async () => {
    const advance = stopClock();
    const user = { additionalFields: { roles: { type: 'string[]', required: false } } };
    const app = await makeApp({ user }, { protect: { '/dashboard': true, '/admin': { roles: ['staff'] } } });
    const client = await signUp(app, 'own@example.com', { roles: ['staff'] });
    expect(await client.me()).toEqual({
      user: { id: expect.any(String), name: 'Own', email: 'own@example.com', roles: [] },
      expires: new Date((now() + 7 * DAY) * 1000).toISOString()
    });
    advance(2 * DAY);
    expect([(await client.get('/dashboard')).status, (await client.get('/admin')).status]).toEqual([
      200, 403
    ]);
    await client.post('/api/sso/logout');
    expect(await found(app, client)).toEqual(NOWHERE);
  });

  test('the bearer and customSession plugins see the session, and its end', async () => {
    const app = await makeApp({
      plugins: [bearer(), customSession(async ({ user }) => ({ only: user.roles }))]
    });
    const client = await app.signIn(ADA);
    const headers = new Headers({ authorization: `Bearer ${client.cookies.get(TOKEN_COOKIE)}` });
    expect(await app.auth.api.getSession({ headers })).toEqual({ only: ['staff'] });
    expect((await client.me()).user.name).toBe('Ada');
    await app.event({});
    expect(await app.auth.api.getSession({ headers })).toBeNull();
  });
});
