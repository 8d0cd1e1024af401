// Sessions that end with no sign-out: replaced by a new sign-in, or begun before the store lost its data.
import { describe, expect, test, vi } from 'vitest';
import { memoryStore } from '../../src/lib/index.ts';
import { drizzleAdapter } from '../support/adapters.js';
import { createApp, LOGIN_URL } from '../support/app.js';
import { stopClock } from '../support/clock.js';

const areSignedIn = (...clients) => Promise.all(clients.map(async (client) => (await client.me()) !== null));

describe.each([
  ['JWT', () => ({})],
  ['database', () => ({ auth: { adapter: drizzleAdapter().adapter } })]
])('with the %s strategy', (_, options) => {
  test("signing in again ends the old cookie, after another tab's request has had time to arrive", async () => {
    const advance = stopClock();
    const app = createApp(options());
    const [client, otherBrowser] = [await app.signIn(), await app.signIn()];
    const old = client.copy();
    await app.signIn({}, client);
    advance(29);
    expect(await areSignedIn(old.copy(), client)).toEqual([true, true]);
    advance(1);
    expect(await areSignedIn(old, client, otherBrowser)).toEqual([false, true, true]);
  });

  test('a further sign-in neither shortens that time nor gives it again', async () => {
    const advance = stopClock();
    const app = createApp(options());
    const client = await app.signIn();
    const cookies = [];
    for (let count = 0; count < 3; count++) {
      cookies.push(client.copy());
      await app.signIn({}, client);
      advance(count === 0 ? 30 : 1);
    }
    expect(await areSignedIn(...cookies, client)).toEqual([false, true, true, true]);
  });

  test('two tabs that sign in at once both get a session that lasts', async () => {
    const advance = stopClock();
    const app = createApp(options());
    const first = await app.signIn();
    const second = first.copy();
    await Promise.all([app.signIn({}, first), app.signIn({}, second)]);
    advance(60);
    expect(await areSignedIn(first, second)).toEqual([true, true]);
  });
});

describe('a store that loses its data', () => {
  function appWithStore() {
    let records = memoryStore();
    const store = {
      get: vi.fn((keys) => records.get(keys)),
      compareAndSet: vi.fn((...write) => records.compareAndSet(...write))
    };
    const app = createApp({ store, issuer: { loginUrl: LOGIN_URL }, protect: { '/dashboard': true } });
    return { app, store, flush: () => (records = memoryStore()) };
  }

  test('revives no session, also once others have signed in, and the log says so once', async () => {
    const { app, flush } = appWithStore();
    const client = await app.signIn();
    const stolen = client.copy();
    await client.post('/api/sso/logout');
    flush();
    expect(await stolen.copy().me()).toBeNull();
    expect(await areSignedIn(await app.signIn(), stolen)).toEqual([true, false]);
    expect(app.log).toEqual([expect.stringContaining('store_data_lost')]);
  });

  test('shows no form to a user who is still logged in at the issuer', async () => {
    const { app, flush } = appWithStore();
    const client = await app.signIn();
    flush();
    const page = await client.follow('/dashboard');
    expect([page.status, page.url.pathname, app.logins.length]).toEqual([200, '/dashboard', 1]);
  });

  test('is noticed at no further round trip', async () => {
    const { app, store } = appWithStore();
    await app.signIn();
    vi.clearAllMocks();
    const client = await app.signIn();
    expect([store.get.mock.calls.length, store.compareAndSet.mock.calls.length]).toEqual([1, 1]);
    await client.me();
    expect([store.get.mock.calls.length, store.compareAndSet.mock.calls.length]).toEqual([2, 1]);
  });

  test('is not suspected of it when 20 first sign-ins race, or after months of use', async () => {
    const advance = stopClock();
    const { app } = appWithStore();
    const clients = await Promise.all(Array.from({ length: 20 }, () => app.signIn()));
    expect(await areSignedIn(...clients)).not.toContain(false);
    for (let round = 0; round < 200; round++) {
      const client = await app.signIn();
      advance(40_000);
      expect(await client.me()).not.toBeNull();
    }
    expect(app.log).toEqual([]);
  });
});

test('instances with different secrets give an error that names the cause, and no loop', async () => {
  const store = memoryStore();
  const apps = ['a', 'b'].map((letter) =>
    createApp({
      store,
      auth: { secret: letter.repeat(32) },
      issuer: { loginUrl: LOGIN_URL },
      protect: { '/dashboard': true }
    })
  );
  const client = await apps[0].signIn();
  const [toIssuer, instances] = [client.send, [...apps]];
  client.send = (request) =>
    (request.url.startsWith(LOGIN_URL) ? toIssuer : instances.reverse()[0].send)(request);
  expect(await client.follow('/dashboard')).toMatchObject({ status: 503, code: 'keys_unavailable' });
  expect(apps.flatMap(({ log }) => log)).toEqual([expect.stringContaining('the same AUTH_SECRET')]);

  client.send = apps[1].client().send;
  expect((await client.follow('/dashboard')).status).toBe(200);
});
