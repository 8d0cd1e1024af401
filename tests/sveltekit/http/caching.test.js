import { redirect } from '@sveltejs/kit';
import { describe, expect, test } from 'vitest';
import { memoryStore } from '../../../src/lib/index.ts';
import { COOKIE, createApp, LOGIN_URL } from '../../support/app.js';
import { stopClock } from '../../support/clock.js';

const CACHEABLE = {
  'cache-control': 'public, s-maxage=60',
  'cdn-cache-control': 'max-age=60',
  'cloudflare-cdn-cache-control': 'max-age=60',
  'vercel-cdn-cache-control': 'max-age=60',
  'netlify-cdn-cache-control': 'max-age=60',
  'akamai-cache-control': 'max-age=60',
  'surrogate-control': 'max-age=60',
  'edge-control': 'cache-maxage=60s',
  'x-accel-expires': '60',
  expires: 'Fri, 01 Jan 2100 00:00:00 GMT'
};
const cacheHeadersOf = ({ headers }) =>
  Object.fromEntries([...headers].filter(([name]) => name in CACHEABLE));

async function allowCaching({ event, resolve }) {
  const response = await resolve(event);
  for (const [name, value] of Object.entries(CACHEABLE)) {
    response.headers.delete(name);
    response.headers.append(name, value);
    response.headers.set(name, value);
  }
  return response;
}

/** A user whose cookie is due to be written again. */
async function withAgedCookie(options) {
  const advance = stopClock();
  const app = createApp({ auth: { session: { maxAge: 3600 } }, ...options });
  const client = await app.signIn();
  advance(600);
  return { app, client };
}

describe('a response that sets our cookie is never cacheable', () => {
  test.each([
    ['its load', undefined, (event) => event.setHeaders(CACHEABLE)],
    ['a hook after ours', ({ sequence }, sso) => sequence(sso.handle, allowCaching)],
    ['a hook before ours', ({ sequence }, sso) => sequence(allowCaching, sso.handle)]
  ])('though %s says so', async (_, mount, inLoad) => {
    const { app, client } = await withAgedCookie({ mount });
    app.run = (event) => (inLoad?.(event), event.locals.auth());
    const response = await client.get('/dashboard');
    expect(response.headers.get('set-cookie')).toContain(COOKIE);
    expect(cacheHeadersOf(response)).toEqual({ 'cache-control': 'private, no-store' });
    // With no cookie to set, the app's word holds for an endpoint. A signed-in page is never public.
    expect(cacheHeadersOf(await client.json('/api/run'))).toEqual(CACHEABLE);
    expect(cacheHeadersOf(await client.get('/dashboard'))).toEqual({ 'cache-control': 'private, no-store' });
  });

  test('when a request that the page made on the server set the cookie', async () => {
    const { app, client } = await withAgedCookie();
    app.run = async (event) => (event.setHeaders(CACHEABLE), (await event.fetch('/api/me')).status);
    const response = await client.get('/dashboard');
    expect(response.headers.get('set-cookie')).toContain(COOKIE);
    expect(cacheHeadersOf(response)).toEqual({ 'cache-control': 'private, no-store' });
  });

  test("on the bridge's own routes, behind a hook that allows caching everywhere", async () => {
    const app = createApp({ mount: ({ sequence }, sso) => sequence(allowCaching, sso.handle) });
    expect(cacheHeadersOf(await app.client().get(await app.url()))).toEqual({ 'cache-control': 'no-store' });
  });

  test.each(['', '/shop'])(
    'nor is one that sets a short-lived cookie, under the base path %j',
    async (basePath) => {
      const mount = ({ sequence }, sso) => sequence(allowCaching, sso.handle);
      const app = createApp({ issuer: { loginUrl: LOGIN_URL }, basePath, mount });
      const response = await app.client().get(`${basePath}/api/sso/login`);
      expect(cacheHeadersOf(response)).toEqual({ 'cache-control': 'no-store' });
    }
  );

  test('when a hook before ours was the first to read the session', async () => {
    const reading = (sso) => async (input) => (await sso.auth(input.event), allowCaching(input));
    const { client } = await withAgedCookie({ mount: (kit, sso) => kit.sequence(reading(sso), sso.handle) });
    const response = await client.get('/about');
    expect(response.headers.get('set-cookie')).toContain(COOKIE);
    expect(cacheHeadersOf(response)).toEqual({ 'cache-control': 'private, no-store' });
  });

  test('a redirect that a later hook throws, which gets no header of ours, gets no cookie either', async () => {
    const moved = async ({ event }) => (await event.locals.auth(), redirect(301, '/about'));
    const { client } = await withAgedCookie({ mount: ({ sequence }, sso) => sequence(sso.handle, moved) });
    const { status, headers } = await client.get('/dashboard');
    expect([status, headers.get('set-cookie')]).toEqual([301, null]);
  });

  test('a response that a later hook gives to everyone keeps no cookie of one user', async () => {
    const shared = new Response(null, { status: 204 });
    const answer = async ({ event }) => (await event.locals.auth(), shared);
    const { client } = await withAgedCookie({ mount: ({ sequence }, sso) => sequence(sso.handle, answer) });
    await client.get('/about');
    expect(shared.headers.get('set-cookie')).toBeNull();
  });

  test('a cookie that was deleted after the read is not written again', async () => {
    async function forget({ event }) {
      await event.locals.auth();
      event.cookies.delete(COOKIE, { path: '/' });
      return new Response();
    }
    const { client } = await withAgedCookie({ mount: ({ sequence }, sso) => sequence(sso.handle, forget) });
    expect((await client.get('/about')).headers.get('set-cookie')).toBeNull();
  });

  test("a later hook's own change to the session cookie stands", async () => {
    const headers = { 'set-cookie': `${COOKIE}=; Path=/; Max-Age=0` };
    const signOut = async ({ event }) => (await event.locals.auth(), new Response(null, { headers }));
    const { client } = await withAgedCookie({ mount: ({ sequence }, sso) => sequence(sso.handle, signOut) });
    await client.get('/about');
    expect(client.cookies.has(COOKIE)).toBe(false);
  });

  test.each([
    ['an app without the hook', () => allowCaching],
    [
      'a path for which the app skips the hook',
      (_, sso) => (input) => (input.event.url.pathname === '/api/run' ? allowCaching : sso.handle)(input)
    ]
  ])('in %s, a GET leaves the cookie alone', async (_, mount) => {
    const { app, client } = await withAgedCookie({ mount });
    app.run = app.sso.auth;
    const response = await client.json('/api/run');
    expect([response.body.user.id, response.headers.get('set-cookie')]).toEqual(['django:42', null]);
  });
});

test('guarded answers and our redirects are private by default', async () => {
  const app = createApp({ issuer: { loginUrl: LOGIN_URL }, protect: { '/reports': true, '/api/run': true } });
  app.run = (event) => app.sso.requireSession(event);
  for (const client of [app.client(), await app.signIn()]) {
    for (const path of ['/reports', '/reports/__data.json', '/dashboard', '/api/run']) {
      const accept = path === '/api/run' ? 'application/json' : 'text/html';
      const { headers } = await client.get(path, { headers: { accept } });
      expect(headers.get('cache-control'), path).toMatch(/^(?:private|no-store)/);
    }
  }
});

test('a page that streams is private, though its session is read only after the headers are sent', async () => {
  const store = memoryStore();
  const app = createApp({ store });
  const client = await app.signIn();
  const get = store.get.bind(store);
  const headersSent = new Promise((resolve) => {
    client.send = (request) => app.send(request).finally(resolve);
  });
  store.get = (keys) => headersSent.then(() => get(keys));
  app.run = (event) => ({ streamed: event.locals.auth() });
  const { text, headers } = await client.get('/dashboard');
  expect(text).toContain('django:42');
  expect(headers.get('cache-control')).toBe('private, no-store');
});

test('a public page that has nothing of ours keeps its headers', async () => {
  const app = createApp();
  const client = await app.signIn();
  expect(cacheHeadersOf(await client.get('/about'))).toEqual({});
  app.run = (event) => (event.setHeaders(CACHEABLE), event.cookies.set('theme', 'dark', { path: '/' }));
  expect(cacheHeadersOf(await client.get('/dashboard'))).toEqual(CACHEABLE);
});

test("a later hook's personal answer is private, though its headers cannot be changed", async () => {
  const away = async ({ event }) => (await event.locals.auth(), Response.redirect(LOGIN_URL, 301));
  const client = await createApp({ mount: ({ sequence }, sso) => sequence(sso.handle, away) }).signIn();
  expect((await client.get('/about')).headers.get('cache-control')).toBe('private, no-cache');
});

test('the session is never stored from /auth/session', async () => {
  const { body, headers } = await (await createApp().signIn()).json('/auth/session');
  expect([body.user.id, headers.get('cache-control')]).toEqual(['django:42', 'no-store']);
});

test("an endpoint's answer is private by default when only its event.fetch read the session", async () => {
  const app = createApp();
  app.run = async (event) => (await event.fetch('/api/me')).json();
  const { body, headers } = await (await app.signIn()).json('/api/run');
  expect([body.user.id, headers.get('cache-control')]).toEqual(['django:42', 'private, no-cache']);
  expect((await app.client().json('/api/run')).headers.get('cache-control')).toBeNull();
});
