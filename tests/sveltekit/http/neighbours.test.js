import { isAuthAction } from '@auth/core';
import fc from 'fast-check';
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { djangoIssuer, issuerFromEnv, memoryStore } from '../../../src/lib/index.ts';
import { AUTH_ACTIONS } from '../../../src/lib/config/authjs-actions.ts';
import { APP, COOKIE, createApp, LOGIN_URL } from '../../support/app.js';
import { holds } from '../../support/property.js';
import { ISSUER, mint } from '../../support/tokens.js';

const withLogin = (options) =>
  createApp({ issuer: { loginUrl: LOGIN_URL, logoutUrl: `${ISSUER}/logout` }, ...options });
const ENHANCED = { accept: 'application/json', 'x-sveltekit-action': 'true' };

describe('on a path that cannot be decoded, nothing is thrown out of the hook', () => {
  const down = () => Promise.reject(new Error('down'));

  test.each([
    ['requireSession', (sso, event) => sso.requireSession(event, { roles: ['staff'] }), [303, 403]],
    ['fetchAsUser', (sso, event) => sso.fetchAsUser(event)('//other.example'), [303, 500]],
    ['redeem', (sso, event) => sso.redeem(event, 'no token'), [500, 500]],
    ['revoke', (sso) => sso.revoke({}), [500, 500]],
    ["the app's own error", down, [500, 500]]
  ])('by %s in a later hook', async (_, use, statuses) => {
    const later =
      (sso) =>
      async ({ event, resolve }) => (event.route.id ?? (await use(sso, event)), resolve(event));
    const app = withLogin({ mount: ({ sequence }, sso) => sequence(sso.handle, later(sso)) });
    const clients = [app.client(), await app.signIn({ sid: 'one' })];
    expect(
      await Promise.all(clients.map(async (client) => (await client.get('/members/%ff')).status))
    ).toEqual(statuses);
  });

  test('nor by a promise of ours that the app never awaits', async () => {
    const app = withLogin();
    const unhandled = [];
    const note = (error) => unhandled.push(error);
    process.on('unhandledRejection', note);
    app.run = (event) =>
      void [app.sso.requireSession(event), app.sso.fetchAsUser(event)('/'), app.sso.revoke({})];
    await app.client().json('/api/run');
    await new Promise(setImmediate);
    process.off('unhandledRejection', note);
    expect(unhandled).toEqual([]);
  });
});

describe('a long next', () => {
  const headerBytes = ({ headers }) =>
    [...headers].reduce((sum, [name, value]) => sum + name.length + value.length + 4, 0);

  test('arrives whole, and no response on the way has 4 KiB of headers', async () => {
    const app = withLogin({ protect: { '/dashboard': true } });
    const text = fc.string({
      unit: fc.constantFrom(...',;:/%ø語😀a'),
      minLength: 100,
      maxLength: 2000,
      size: 'max'
    });
    await holds(
      fc.asyncProperty(text, fc.nat(300), async (query, roleCount) => {
        const url = new URL(`/dashboard?q=${query}`, APP);
        const next = (url.pathname + url.search).slice(0, 2048);
        const roles = Array.from({ length: roleCount }, (_, index) => `role-${index}`);
        app.login = (parameters) => ({ nonce: parameters.get('nonce'), roles, session_expiry: 9e9 });
        const client = app.client();
        let response = await client.get(next);
        while (response.location) {
          if (response.url.origin === APP) expect(headerBytes(response)).toBeLessThan(3800);
          response = await client.get(new URL(response.location, APP).href);
        }
        expect(response.url.href).toBe(APP + next);
        expect((await client.me()).user.roles).toEqual(roles);
      }),
      40
    );
  });

  test('comes back from a sign-out at the issuer too', async () => {
    const next = `/about?ids=${'1,'.repeat(900)}`;
    const client = await withLogin().signIn();
    const { location } = await client.post('/api/sso/logout', { next });
    expect((await client.get(new URL(location).searchParams.get('next'))).location).toBe(next);
  });

  test('never leads off the site, whatever its cookie holds', async () => {
    const app = withLogin();
    const { location } = await app.client().get(`/api/sso/login?next=/about?${','.repeat(900)}`);
    const link = new URL(location).searchParams.get('next');
    await holds(
      fc.asyncProperty(fc.oneof(fc.base64String(), fc.stringMatching(/^[!-:<-~]*$/)), async (value) => {
        expect((await app.client().get(link, { headers: { cookie: `sso.next=${value}` } })).location).toBe(
          '/'
        );
      })
    );
  });
});

describe('a sign-out form', () => {
  test.each([
    ['/api/sso/logout', `${ISSUER}/logout?aud=${encodeURIComponent(APP)}`],
    ['/auth/signout', APP]
  ])('with use:enhance gets the redirect of %s as JSON', async (path, location) => {
    const client = await withLogin().signIn();
    expect((await client.post(path, {}, ENHANCED)).body).toEqual({ type: 'redirect', status: 303, location });
    expect(await client.me()).toBeNull();
  });

  test('may be multipart', async () => {
    const client = await createApp().signIn();
    const body = new FormData();
    body.set('next', '/about');
    expect(
      (await client.get('/api/sso/logout', { method: 'POST', body, headers: { origin: APP } })).location
    ).toBe('/about');
  });
});

describe("the app's own routes", () => {
  test("win over Auth.js's pages, but not over its client", async () => {
    const client = await createApp().signIn();
    expect((await client.get('/auth/error')).text).toContain("<h1>the app's own error page</h1>");
    expect(
      (await client.get('/auth/error', { headers: { 'x-auth-return-redirect': '1' } })).text
    ).not.toContain("app's own");
    expect((await client.json('/auth/csrf')).status).not.toBe(200);
    expect((await client.json('/auth/providers')).body).toEqual({});
  });

  test('may lie below /api/sso', async () => {
    expect((await createApp().client().json('/api/sso/saml')).body).toBe("the app's own");
  });

  test("the list of Auth.js's routes is that of the installed Auth.js", () => {
    const source = readFileSync('node_modules/@auth/core/lib/utils/actions.js', 'utf8');
    const actions = [...source.matchAll(/"([\w-]+)"/g)].map(([, name]) => name).filter(isAuthAction);
    expect([...AUTH_ACTIONS]).toEqual(actions);
  });
});

describe('under a base path', () => {
  test('the session cookie has that path, and the other cookies names of their own', async () => {
    const cookiesOf = async (basePath) => {
      const app = withLogin({ basePath });
      const client = app.client();
      const start = await client.get(`${basePath}/api/sso/login`);
      const nonce = new URL(start.location).searchParams.get('nonce');
      const end = await client.get(basePath + (await app.url({ nonce })));
      return [
        start.headers.get('set-cookie').split('.')[0],
        /session-token=[^;]+; Path=([^;]+)/.exec(end.headers.get('set-cookie'))[1]
      ];
    };
    const [shop, crm] = [await cookiesOf('/shop'), await cookiesOf('/crm')];
    expect([shop[1], crm[1]]).toEqual(['/shop', '/crm']);
    expect(shop[0]).not.toBe(crm[0]);
  });

  test('a sign-in that began under the old cookie names finishes', async () => {
    const client = withLogin().client();
    const nonce = new URL((await client.get('/api/sso/login')).location).searchParams.get('nonce');
    const upgraded = withLogin({ basePath: '/shop' });
    const response = await client.copy(upgraded.send).json(`/shop${await upgraded.url({ nonce })}`);
    expect([response.status, response.headers.get('set-cookie')]).toEqual([
      303,
      expect.stringContaining(COOKIE)
    ]);
  });
});

describe('refusals', () => {
  test("in client-side navigation go to the app's error page, inside the root layout, with the code", async () => {
    const client = await createApp({ protect: { '/dashboard': { roles: ['staff'] } } }).signIn();
    expect((await client.json('/dashboard/__data.json?x-sveltekit-invalidated=11')).body.nodes).toMatchObject(
      [{ type: 'skip' }, { type: 'error', status: 403, error: { code: 'role_required' } }]
    );
  });

  test('offer no retry that cannot help', async () => {
    const app = withLogin({ protect: { '/dashboard': { roles: ['staff'] } } });
    expect((await (await app.signIn()).get('/dashboard')).text).not.toContain('Try again');
    expect((await app.client().get('/api/sso?token=damaged')).text).toContain('Try again');
  });

  test('of a remote function carry the code', async () => {
    const { status, body } = await createApp({ protect: { '*': true } })
      .client()
      .json('/_app/remote/a/b');
    expect([status, body]).toMatchObject([401, { type: 'error', error: { code: 'session_required' } }]);
  });

  test('name the iframe when that is why cookies are missing', async () => {
    const app = withLogin();
    const { code } = await app
      .client()
      .get('/api/sso/login?probe=1', { headers: { 'sec-fetch-dest': 'iframe' } });
    expect([code, app.log[0]]).toEqual(['cookies_blocked', expect.stringContaining('in an iframe')]);
  });
});

describe('URLs in the options', () => {
  test.each([
    [' HTTPS://Legacy.example:443/logg inn/\n', 'https://legacy.example/logg%20inn/?'],
    ['https://bl\u00e5b\u00e6r.example/\u767b\u5f55', 'https://xn--blbr-roah.example/%E7%99%BB%E5%BD%95?'],
    ['https:legacy.example\\a/../login', 'https://legacy.example/login?']
  ])('such as %j are read as a browser reads them', async (url, start) => {
    const client = createApp({ issuer: { loginUrl: url, logoutUrl: url } }).client();
    for (const { location } of [await client.get('/api/sso/login'), await client.post('/api/sso/logout')]) {
      expect(location.slice(0, start.length)).toBe(start);
    }
  });

  test("so is Auth.js's pages.signIn", async () => {
    const app = createApp({ protect: { '*': true }, auth: { pages: { signIn: '/files/\u767b\u5f55' } } });
    expect(await app.client().follow('/dashboard')).toMatchObject({
      status: 200,
      hops: ['/files/%E7%99%BB%E5%BD%95?callbackUrl=%2Fdashboard']
    });
  });

  test('djangoIssuer and SSO_DJANGO_URL derive four from one, and the long form wins', () => {
    const derived = {
      issuer: ISSUER,
      jwksUrl: `${ISSUER}/sso/jwks.json`,
      loginUrl: `${ISSUER}/sso/authorize/`,
      logoutUrl: `${ISSUER}/sso/logout/`
    };
    expect(djangoIssuer('HTTPS://Legacy.example:443/')).toEqual(derived);
    expect(issuerFromEnv({ SSO_DJANGO_URL: ` "${ISSUER}" `, SSO_JWKS_URL: 'https://internal/keys' })).toEqual(
      {
        ...derived,
        jwksUrl: 'https://internal/keys'
      }
    );
    for (const [url, message] of [
      [undefined, 'SSO_DJANGO_URL'],
      ['legacy.example', 'must be an absolute http or https URL']
    ]) {
      expect(() => createApp({ issuers: { django: djangoIssuer(url) } })).toThrow(message);
    }
  });
});

test("a further origin tells the issuer where it is, and takes no other origin's token", async () => {
  const origin = 'https://pr-1.preview.example';
  const { location } = await withLogin({ origin }).client().get('/api/sso/login');
  expect(new URL(location).searchParams.get('origin')).toBe(origin);
  expect(await createApp().outcome(mint(APP, { sso_origin: origin }))).toBe('audience_mismatch');
});

test('a store may be made from the first request, and one that cannot be made spares public pages', async () => {
  const events = [];
  const app = createApp({ store: (event) => (events.push(event), memoryStore()) });
  expect(await (await app.signIn()).me()).not.toBeNull();
  expect(events).toMatchObject([{ platform: { sso: app.sso } }]);

  const broken = createApp({ store: ({ platform }) => platform.env.DB });
  expect((await broken.client().get('/about')).status).toBe(200);
  expect(await broken.outcome(mint(APP))).toBe('config_invalid');
});
