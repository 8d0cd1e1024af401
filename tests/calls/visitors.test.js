// What a visitor's call carries, and what that means for caches. shop.matrix.js does the same with real Django.
import { describe, expect, test } from 'vitest';
import { issuerFromEnv } from '../../src/lib/index.ts';
import { APP, COOKIE, createApp, LOGIN_URL } from '../support/app.js';
import { readText, setUp } from './support.js';

const current = (answer, options) => setUp(answer, { isCurrent: true, ...options });
const setting =
  (...lines) =>
  (response) =>
    response.setHeader('set-cookie', lines).end('ok');
const ONE_ORIGIN = { loginUrl: `${APP}/login` };

test("a visitor's call names nobody, and a signed-in user's names the login", async () => {
  const { calls, client, visit } = await current();
  await visit(readText('/api/'));
  await visit(readText('/api/'), {}, client);
  expect(calls.map(({ claims: { visitor, sub, sid } }) => ({ visitor, sub, sid }))).toEqual([
    { visitor: true },
    { sub: '42', sid: 'one' }
  ]);
});

test('when the login has ended, a read is made again as a visitor, and a write is not', async () => {
  const answer = (response, { claims }) =>
    claims.sub ? response.writeHead(401, { 'sso-error': 'login_ended' }).end() : response.end('public');
  const { app, calls, client, visit } = await current(answer);
  expect((await visit(readText('/api/'), {}, client)).body).toBe('public');
  expect(await client.me()).toBeNull();
  const write = readText('/api/', { method: 'POST' });
  expect((await visit(write, {}, await app.signIn({ sid: 'one' }))).code).toBe('session_required');
  expect(calls.map(({ method }) => method)).toEqual(['GET', 'GET', 'POST']);
});

test("an answer that CallMiddleware did not see is refused, but a proxy's error is just a response", async () => {
  const { app, visit } = await setUp((response, { url }) => response.writeHead(Number(url.slice(1))).end());
  expect((await visit(readText('/200'))).code).toBe('issuer_outdated');
  expect(app.log.at(-1)).toContain('upgrade');
  expect((await visit(async (fetch) => (await fetch('/504')).status)).body).toBe(504);
});

describe('what the browser says', () => {
  test('its claims about itself are not passed on, and its trace is', async () => {
    const { apiUrl, calls, run } = await current();
    const traceparent = `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01`;
    const claimed = { 'x-forwarded-for': '203.0.113.9', 'remote-user': 'admin', script_name: '/x' };
    await run((fetch, { request }) => readText(new Request(`${apiUrl}/api/`, request))(fetch), {
      headers: claimed
    });
    await run(readText('/api/'), { headers: { traceparent, tracestate: 'a=1' } });
    await run(readText('/api/'), { headers: { traceparent: 'junk' } });
    expect(Object.keys(claimed).filter((name) => name in calls[0].headers)).toEqual([]);
    expect(calls[0].claims.client_ip).toBe('127.0.0.1');
    expect(calls[1].headers).toMatchObject({ traceparent, tracestate: 'a=1' });
    expect(calls[2].headers.traceparent).toBeUndefined();
  });

  test('a call works when the adapter cannot give the address', async () => {
    const getClientAddress = () => {
      throw new Error('ADDRESS_HEADER is absent');
    };
    const mount =
      (_, sso) =>
      ({ event, resolve }) =>
        sso.handle({ event: { ...event, getClientAddress }, resolve });
    const { calls, run } = await current(undefined, { mount });
    expect((await run(readText('/api/'))).body).toBe('ok');
    expect(calls[0].claims).not.toHaveProperty('client_ip');
  });
});

describe('cookies', () => {
  test('only the listed ones travel, either way, and their values stay as they are', async () => {
    const answer = setting('currency="a\\054b c"; Path=/', 'other=1; Path=/', `${COOKIE}=planted; Path=/`);
    const { calls, visit, visitor } = await current(answer, { issuer: { cookies: ['currency'] } });
    const held = { django_language: 'de', currency: '"x\\073%41"', csrftoken: 'no', 'sso.issuer': 'django' };
    for (const pair of Object.entries(held)) visitor.cookies.set(...pair);
    const { headers } = await visit(readText('/api/'));
    expect(calls[0].headers.cookie).toBe('django_language=de; currency="x\\073%41"');
    expect(headers.getSetCookie()).toEqual(['currency="a\\054b\\040c"; Path=/']);
  });

  test('later calls of a request see what earlier ones set and deleted, and what the app set', async () => {
    const answer = setting('sessionid=new; Path=/; HttpOnly', 'messages=""; Max-Age=0; Path=/');
    const { calls, visit, visitor } = await current(answer);
    visitor.cookies.set('messages', 'old');
    await visit(async (fetch, { cookies }) => {
      await fetch('/api/');
      cookies.set('django_language', 'a;b', { path: '/' });
      await fetch('/api/');
    });
    expect(calls.map(({ headers }) => headers.cookie)).toEqual([
      'messages=old',
      'sessionid=new; django_language=a%3Bb'
    ]);
  });

  test.each([
    ['Domain=legacy.example; Path=/shop/', 'Path=/'],
    ['Domain=ample.com; Path=/', 'Path=/'],
    ['Domain=.example.com; Path=/shop/', 'Domain=.example.com; Path=/shop/'],
    ['Max-Age=60; Path=/; HttpOnly; SameSite=Strict', 'Max-Age=60; Path=/; HttpOnly; SameSite=Strict']
  ])('on two origins, %s becomes %s', async (given, kept) => {
    const { visit } = await current(setting(`sessionid=1; ${given}`), { origin: 'http://app.example.com' });
    expect((await visit(readText('/api/'))).headers.getSetCookie()).toEqual([`sessionid=1; ${kept}`]);
  });

  test("on one origin, a user's call leaves out the key of their Django login", async () => {
    const { calls, client, run } = await current(undefined, { issuer: ONE_ORIGIN });
    client.cookies.set('sessionid', 'the-login').set('django_language', 'de');
    await run(readText('/api/'));
    expect(calls[0].headers.cookie).toBe('django_language=de');
  });

  test('a name in disguise does not pass for a __Host- cookie', async () => {
    const { calls, visit } = await current(undefined, { issuer: { cookies: ['__Host-sessionid'] } });
    await visit(readText('/api/'), { headers: { cookie: 'a=1; \u00a0__Host-sessionid=planted' } });
    expect(calls[0].headers.cookie).toBeUndefined();
  });

  test("SSO_COOKIES is a list of names, and never holds the app's own", () => {
    const start = (SSO_COOKIES) => () =>
      createApp({ issuer: { cookies: issuerFromEnv({ SSO_COOKIES }).cookies } });
    expect(issuerFromEnv({ SSO_COOKIES: '"currency, theme"' }).cookies).toEqual(['currency', 'theme']);
    expect(start('a=b')).toThrow('SSO_COOKIES');
    expect(start(COOKIE)).toThrow("the app's own cookie");
    expect(start('__Host-sso.next')).toThrow("the app's own cookie");
  });
});

describe('caches', () => {
  const PUBLIC = { 'cache-control': 'public, max-age=60', 'cdn-cache-control': 'max-age=60' };
  const cacheHeaders = ({ headers }) =>
    ['cache-control', 'cdn-cache-control', 'vary'].map((name) => headers.get(name));

  describe.each([
    ['a load', (sso) => (event) => readText('/api/')(sso.fetchAsVisitor(event))],
    [
      "a load's sub-request",
      (sso) => (event) =>
        event.isSubRequest ? readText('/api/')(sso.fetchAsVisitor(event)) : readText('/api/run')(event.fetch)
    ]
  ])('a public page that calls in %s', (_, loadWith) => {
    async function open(answer) {
      const { app, ...rest } = await current(answer);
      app.run = (event) => {
        if (!event.isSubRequest) event.setHeaders(PUBLIC);
        return loadWith(app.sso)(event);
      };
      return rest;
    }

    test('can be cached only for visitors with no cookies', async () => {
      const { client, visitor } = await open((response) =>
        response.setHeader('vary', 'Accept-Language').end()
      );
      expect(cacheHeaders(await visitor.get('/dashboard'))).toEqual([
        ...Object.values(PUBLIC),
        'cookie, accept-language'
      ]);
      visitor.cookies.set('sessionid', 'mine');
      expect(cacheHeaders(await visitor.get('/dashboard'))).toEqual(['private, no-cache', null, null]);
      expect(cacheHeaders(await client.get('/dashboard'))).toEqual(['private, no-store', null, null]);
    });

    test('is never stored when it sets a cookie', async () => {
      const { visitor } = await open(setting('sessionid=new; Path=/'));
      expect(cacheHeaders(await visitor.get('/dashboard'))).toEqual(['private, no-store', null, null]);
      expect(visitor.cookies.get('sessionid')).toBe('new');
    });
  });
});

describe("a 'silent' page", () => {
  /** A visitor who has been to the page once, when nobody was logged in at the issuer. */
  async function afterFirstVisit(answer, issuer) {
    const site = await current(answer, { protect: { '/dashboard': 'silent' }, issuer });
    site.app.login = () => null;
    await site.visitor.follow('/dashboard');
    site.app.logins.length = 0;
    return site;
  }
  const logIn = (app) => (app.login = (query) => ({ nonce: query.get('nonce'), sid: 'two' }));

  test('signs in at once a visitor who has just logged in on a Django page', async () => {
    const { app, visitor } = await afterFirstVisit();
    expect((await visitor.follow('/dashboard')).hops).toEqual([]);
    logIn(app);
    visitor.cookies.set('sessionid', 'logged-in');
    expect((await visitor.follow('/dashboard')).status).toBe(200);
    expect(await visitor.me()).not.toBeNull();
  });

  test('does so too when only a call can tell, as with a cookie of another name', async () => {
    const answer = (response, { claims }) =>
      response.writeHead(200, claims.visitor && { 'sso-visitor': 'logged-in' }).end();
    const { app, visitor } = await afterFirstVisit(answer, { cookies: ['shop'] });
    app.run = (event) => readText('/api/')(app.sso.fetchAsVisitor(event));
    logIn(app);
    expect((await visitor.follow('/dashboard')).status).toBe(200);
    expect(await visitor.me()).not.toBeNull();
  });

  test('asks only once for a login that the issuer does not let in', async () => {
    const { app, visitor } = await afterFirstVisit((response) =>
      response.setHeader('sso-visitor', 'logged-in').end()
    );
    app.run = (event) => readText('/api/')(app.sso.fetchAsVisitor(event));
    visitor.cookies.set('sessionid', 'not-allowed');
    for (let visit = 0; visit < 3; visit++) expect((await visitor.follow('/dashboard')).status).toBe(200);
    expect(app.logins).toHaveLength(1);
  });

  test('does not ask again because a call gave the visitor a session', async () => {
    const { app, visit, visitor } = await afterFirstVisit(setting('sessionid=basket; Path=/'));
    await visit(readText('/api/', { method: 'POST' }));
    app.run = undefined;
    expect([visitor.cookies.get('sessionid'), (await visitor.follow('/dashboard')).hops]).toEqual([
      'basket',
      []
    ]);
  });

  test('does not loop when the session cookie changes with every request', async () => {
    const { app, visitor } = await afterFirstVisit();
    const restless = visitor.copy((request) => {
      restless.cookies.set('sessionid', crypto.randomUUID());
      return visitor.send(request);
    });
    restless.cookies.set('sessionid', 'first');
    expect((await restless.follow('/dashboard')).status).toBe(200);
    expect(app.logins.length).toBeLessThanOrEqual(3);
  });

  test('is served with no loop to a client that keeps no cookies, even one that sends a login', async () => {
    const { app } = await afterFirstVisit((response) => response.setHeader('sso-visitor', 'logged-in').end());
    app.run = (event) => readText('/api/')(app.sso.fetchAsVisitor(event));
    const crawler = Object.assign(app.client(), { blockCookies: true });
    crawler.cookies.set('sessionid', 'fixed');
    expect(await crawler.follow('/dashboard')).toMatchObject({ status: 200, hops: { length: 2 } });
  });
});

test('a write inside event.fetch is judged by the request of the browser, however deep', async () => {
  const { app, calls, client } = await current();
  app.run = async (event) => {
    const depth = Number(event.url.searchParams.get('depth'));
    if (depth === 2) return readText('/api/', { method: 'POST' })(app.sso.fetchAsUser(event));
    return (await event.fetch(`/api/run?depth=${depth + 1}`, { method: 'POST' })).json();
  };
  const post = (origin) => client.json('/api/run', { method: 'POST', headers: { origin } });
  expect([(await post(new URL(LOGIN_URL).origin)).code, calls]).toEqual(['origin_mismatch', []]);
  expect((await post(APP)).body).toBe('ok');
});
