import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Client } from '../support/client.js';
import { hasPythonModule } from '../support/needs.js';
import { startPair } from '../support/pair.js';
import { AUTH_SECRET } from '../support/tokens.js';
import { makeApp } from './apps.js';
import { listen, reportOf } from './support.js';

const SETTINGS = `
for delivery in ("fragment", "post"):
    SVELTEKIT_SSO["APPS"][delivery] = {"URL": APP_ORIGIN, "AUDIENCE": delivery, "DELIVERY": delivery}
MESSAGE_STORAGE = "django.contrib.messages.storage.session.SessionStorage"
SVELTEKIT_SSO["APPS"]["post"]["PERMISSIONS"] = ["example", "auth.view_user"]
SVELTEKIT_SSO["APPS"]["lost"] = {"URL": APP_ORIGIN + "/nowhere", "API_PATHS": ["/api/"]}
`;

describe.runIf(hasPythonModule('django'))('against real Django and the built app', () => {
  let pair, env, client, cookie;

  beforeAll(async () => {
    pair = await startPair(SETTINGS);
    env = {
      SSO_DJANGO_URL: pair.django.origin,
      AUTH_SECRET,
      ORIGIN: pair.app.origin,
      SSO_AUDIENCE: pair.app.origin
    };
    client = new Client(pair.app.origin);
    await pair.django.logIn(client);
    cookie = client.cookieHeader(new URL(pair.django.origin));
  });
  afterAll(() => pair?.stop());

  test('doctor passes every check', async () => {
    const { checks } = await reportOf(['doctor'], env);
    expect(checks.map(({ status, name }) => `${status} ${name}`)).toEqual(
      [
        'settings',
        'AUTH_SECRET',
        'separate secrets',
        'jwksUrl',
        'login URL',
        'logout URL',
        'health',
        'origin',
        'clocks',
        'ISSUER',
        'calls',
        'cookies',
        'messages'
      ]
        .map((name) => `pass ${name}`)
        .concat('skip guards')
    );
  });

  test('doctor names the cookies that calls carry', async () => {
    const { check } = await reportOf(['doctor'], { ...env, SSO_COOKIES: 'basket' });
    expect(check.cookies.status).toBe('pass');
    expect(check.cookies.detail).toMatch(/only "sessionid", .*"basket"\. .*SSO_COOKIES/);
  });

  test('doctor finds an audience that Django does not know, and a wrong JWKS path', async () => {
    const wrong = { SSO_AUDIENCE: `${env.ORIGIN}/`, SSO_JWKS_URL: `${pair.django.origin}/jwks.json` };
    const { failed, check } = await reportOf(['doctor'], { ...env, ...wrong });
    expect(failed).toEqual(['jwksUrl', 'login URL', 'calls']);
    expect(check.jwksUrl.detail).toMatch(/answered 404/);
  });

  test.each(['query', 'fragment', 'post'])('conform passes every rule with %s delivery', async (delivery) => {
    const SSO_AUDIENCE = delivery === 'query' ? env.ORIGIN : delivery;
    const { checks, check } = await reportOf(['conform', '--cookie', cookie], { ...env, SSO_AUDIENCE });
    expect(checks.filter(({ status }) => status !== 'pass')).toEqual([]);
    expect('2.9 referrer policy' in check).toBe(delivery === 'post');
  });

  test('conform says so when the cookie is not logged in', async () => {
    const { checks } = await reportOf(['conform', '--cookie', 'sessionid=old'], env);
    expect(checks).toMatchObject([{ status: 'fail', detail: expect.stringMatching(/302 with no token/) }]);
  });

  test('a sign-in URL still works after inspect', async () => {
    const { location } = await client.get((await client.get('/api/sso/login')).location);
    expect(await reportOf(['inspect', location], env)).toMatchObject({ failed: [], warned: [] });
    await client.get(location);
    expect((await client.me()).user.username).toBe('member');
  });

  test("doctor names both when Django's ISSUER is not the app's", async () => {
    const SSO_DJANGO_URL = pair.django.origin.replace('localhost', '127.0.0.1');
    const { failed, check } = await reportOf(['doctor'], { ...env, SSO_DJANGO_URL });
    expect(failed).toEqual(['ISSUER']);
    expect(check.ISSUER.detail).toContain(
      `is "${pair.django.origin}", but the app expects "${SSO_DJANGO_URL}"`
    );
  });

  test('doctor names each rule that asks for a permission which the app is never told about', async () => {
    const { folder } = makeApp({
      'src/sso.ts': `import { createBridge } from 'sveltekit-sso-bridge';
const VIEW = 'auth.view_user';
createBridge({ protect: { '/a': { permissions: [VIEW, 'example.add_note'] }, '/b': { permissions: ['examples.x'] } } });`,
      'src/routes/+page.server.ts': `export async function load(event) {
  await sso.requireSession(event, { permissions: ['auth.change_user', imported] });
}`
    });
    const permissions = async (SSO_AUDIENCE) =>
      (await reportOf(['doctor'], { ...env, SSO_AUDIENCE }, folder)).checks
        .filter(({ name }) => name === 'permissions')
        .map(({ status, detail }) => `${status} ${detail}`);
    expect(await permissions('post')).toEqual([
      expect.stringMatching(/^fail The rule for "\/b" in src\/sso\.ts asks for "examples\.x"/),
      expect.stringMatching(
        /^fail requireSession on line 2 of src\/routes\/\+page\.server\.ts .*"auth\.change_user"/
      ),
      expect.stringMatching(/^skip requireSession on line 2 .* is computed/)
    ]);
    expect((await permissions('fragment'))[0]).toMatch(/^warn .*"auth\.view_user".*PERMISSIONS/);
  });

  describe("doctor's check of calls", () => {
    const calls = async (more, ...flags) =>
      (await reportOf(['doctor', ...flags], { ...env, ...more })).check.calls;
    const outcome = (status, detail) => ({ name: 'calls', status, detail: expect.stringMatching(detail) });

    test('is skipped for an app with no API_PATHS', async () => {
      expect(await calls({ SSO_AUDIENCE: 'post' })).toEqual(outcome('skip', /set API_PATHS/));
    });

    test("fails when Django cannot fetch the app's keys", async () => {
      const SSO_AUDIENCE = `${env.ORIGIN}/nowhere`;
      expect(await calls({ SSO_AUDIENCE })).toEqual(outcome('fail', /cannot fetch the app's keys/));
    });

    test('fails when Django has the keys of another app', async () => {
      const other = await listen((_, response) => response.end('{"keys":[{"kid":"another"}]}'));
      expect(await calls({}, '--url', other)).toEqual(outcome('fail', /has other keys/));
    });

    test('asks at SSO_API_URL', async () => {
      const internal = pair.django.origin.replace('localhost', '127.0.0.1');
      expect(await calls({ SSO_API_URL: internal })).toEqual(outcome('pass', /can fetch/));
      expect(await calls({ SSO_API_URL: `${internal}/wrong` })).toEqual(
        outcome('warn', /\/wrong\/sso\/status\.json\?aud=\S+ answered 404.*SSO_API_URL/)
      );
    });

    test('fails without the middleware', async () => {
      // Unlike a production server, runserver would refuse to start.
      await pair.django.restart(`MIDDLEWARE.remove("sveltekit_sso.middleware.CallMiddleware")
SILENCED_SYSTEM_CHECKS = ["sveltekit_sso.E006"]`);
      expect(await calls()).toEqual(outcome('fail', /CallMiddleware.*above SessionMiddleware/));
    });
  });

  describe('doctor, on a site with settings of its own,', () => {
    beforeAll(() =>
      pair.django.restart(`TEMPLATES[0]["OPTIONS"]["context_processors"].append("builtins.int")
SESSION_COOKIE_NAME = "shop_session"
MESSAGE_STORAGE = "django.contrib.messages.storage.fallback.FallbackStorage"`)
    );

    test('finds that it redirects but cannot show the pages that browsers get', async () => {
      const { failed, check } = await reportOf(['doctor'], env);
      expect([failed, check['login URL'].detail]).toEqual([
        ['login URL'],
        expect.stringMatching(/500 .* show a page/)
      ]);
    });

    test('names a cookie that calls do not carry, and messages that cannot reach another host', async () => {
      const { warned, check } = await reportOf(['doctor'], env);
      expect(warned).toEqual(['cookies', 'messages']);
      expect(check.cookies.detail).toMatch(/session cookie "shop_session".*SSO_COOKIES/);
      const fixed = { SSO_COOKIES: 'shop_session', ORIGIN: env.ORIGIN.replace('127.0.0.1', 'localhost') };
      expect((await reportOf(['doctor'], { ...env, ...fixed })).warned).toEqual([]);
    });
  });
});
