import { describe, expect, test, vi } from 'vitest';
import { memoryStore } from '../../src/lib/index.ts';
import { boundedStore } from '../../src/lib/stores/time-limit.ts';
import { COOKIE, createApp, stock } from '../support/app.js';
import { stopClock } from '../support/clock.js';

describe.each([
  ['down', () => Promise.reject(new Error('connection refused'))],
  ['frozen', () => new Promise(() => {})]
])('while the store is %s', (_, fault) => {
  async function broken() {
    const store = memoryStore();
    const app = createApp({ store, storeTimeoutMs: 20, protect: { '/dashboard': true } });
    const client = await app.signIn();
    const spies = ['get', 'compareAndSet'].map((method) => vi.spyOn(store, method).mockImplementation(fault));
    return { app, client, recover: () => spies.forEach((spy) => spy.mockRestore()) };
  }

  test('all that needs it is a 503, no cookie changes, and all recovers', async () => {
    const { app, client, recover } = await broken();
    const responses = [
      ...(await Promise.all(
        ['/api/me', '/auth/session', '/auth/signin', '/api/sso/health'].map((path) => client.json(path))
      )),
      await client.get('/dashboard'),
      await client.json('/dashboard/__data.json'),
      await client.post('/api/sso/logout'),
      await client.post('/auth/signout'),
      await app.client().get(await app.url()),
      await app.event({})
    ];
    for (const response of responses) {
      expect([response.url.pathname, response.status, response.code]).toEqual([
        response.url.pathname,
        503,
        'store_unavailable'
      ]);
      expect(response.headers.getSetCookie()).toEqual([]);
    }
    recover();
    expect(await client.me()).not.toBeNull();
    expect((await client.json('/api/sso/health')).body).toEqual({
      status: 'ok',
      store: 'ok',
      issuers: { django: 'ok' }
    });
  });

  test('stock Auth.js lets nobody in and keeps the cookie', async () => {
    const { app, client } = await broken();
    const viaStock = client.copy(stock(app.sso.authConfig));
    expect((await viaStock.json('/auth/session')).body).toBeNull();
    expect(viaStock.cookies.get(COOKIE)).toBe(client.cookies.get(COOKIE));
  });

  test('anonymous visitors, and pages that do not ask for the session, are not affected', async () => {
    const { app, client } = await broken();
    expect((await client.get('/about')).status).toBe(200);
    expect(await app.client().me()).toBeNull();
  });
});

test('a request reads the store once, however often it asks for the session', async () => {
  const store = memoryStore();
  const app = createApp({ store, protect: { '/dashboard': true } });
  app.run = (event) => Promise.all([event.locals.auth(), event.locals.auth(), app.sso.requireSession(event)]);
  const client = await app.signIn({ sid: 'one' });
  const get = vi.spyOn(store, 'get');
  for (const [path, calls] of [
    ['/about', 0],
    ['/dashboard', 1],
    ['/auth/session', 2]
  ]) {
    expect((await client.get(path)).status).toBe(200);
    expect(get).toHaveBeenCalledTimes(calls);
  }
});

test('a record in a format from the future is an outage, not a reason to let a session in', async () => {
  const store = memoryStore();
  const client = await createApp({ store }).signIn();
  store.get = async (keys) => keys.map((key) => (key.startsWith('user:') ? '{"v":2}' : null));
  expect((await client.json('/api/me')).code).toBe('store_unavailable');
});

test('a full memory store refuses new tokens and forgets no spent one', async () => {
  const app = createApp({ store: memoryStore({ maxEntries: 1 }) });
  const url = await app.url();
  await app.client().json(url);
  expect((await app.client().json(await app.url())).code).toBe('store_unavailable');
  expect((await app.client().json(url)).code).toBe('token_replayed');
});

test('calls to a frozen store stop piling up at 10,000', async () => {
  stopClock();
  const get = vi.fn(() => new Promise(() => {}));
  const store = boundedStore({ get }, 1);
  await Promise.allSettled(Array.from({ length: 10_100 }, () => store.get(['key'])));
  expect(get).toHaveBeenCalledTimes(10_000);
});
