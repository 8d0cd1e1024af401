import { betterAuth } from 'better-auth';
import { svelteKitHandler, sveltekitCookies } from 'better-auth/svelte-kit';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import { root } from '../../../scripts/lib/run.js';
import { betterAuthSessions, ssoBridge } from '../../../src/lib/better-auth.ts';
import { createBridge, memoryStore } from '../../../src/lib/index.ts';
import { APP, LOGIN_URL } from '../../support/app.js';
import { AUTH_SECRET, ISSUER, mint, SECRET } from '../../support/tokens.js';
import { CACHE_COOKIE, call, createAuth, createBetterAuthApp, signUp, TOKEN_COOKIE } from './support.js';

const OPTIONS = { audience: APP, issuers: { django: { issuer: ISSUER, secrets: [SECRET] } } };
const bridgeFor = (auth, options) =>
  createBridge({ ...OPTIONS, store: memoryStore(), sessions: betterAuthSessions(auth), ...options });
const invalid = (text) =>
  expect.objectContaining({ code: 'config_invalid', message: expect.stringContaining(text) });

describe('at start', () => {
  test.each([
    ['add ssoBridge() to the plugins', () => bridgeFor(betterAuth({ baseURL: APP, secret: AUTH_SECRET }))],
    ['plugin twice', () => bridgeFor(createAuth({ plugins: [ssoBridge(), ssoBridge()] }))],
    ['the object that betterAuth() returns', () => bridgeFor({ plugins: [] })],
    ['Remove auth', () => bridgeFor(createAuth(), { auth: { secret: AUTH_SECRET } })],
    ['generateId', () => bridgeFor(createAuth({ advanced: { database: { generateId: 'uuid' } } }))],
    ["basePath: '/api/auth'", () => bridgeFor(createAuth({ basePath: '/api' }))],
    [
      "basePath: '/shop/api/auth'",
      () => bridgeFor(createAuth({ baseURL: `${APP}/shop` }), { basePath: '/shop' })
    ]
  ])('a mistake is refused with: %s', (text, start) => expect(start).toThrow(invalid(text)));

  test.each([
    ['Better Auth has no secret', { secret: undefined }],
    ['under 32 characters', { secret: 'short' }],
    ['under 32 characters', { secrets: [{ version: 1, value: 'short' }] }]
  ])('a secret that others could guess is refused with: %s', async (text, options) => {
    const app = createBetterAuthApp(options);
    await expect(app.sso.init()).rejects.toEqual(invalid(text));
    expect(await app.outcome(mint(APP))).toBe('config_invalid');
    expect((await app.client().json('/api/sso/jwks.json')).body).not.toHaveProperty('keys');
  });

  const pretending = (version) => ({ id: 'version', init: () => ({ context: { version } }) });

  test.each(['1.7.29', '1.8.0', '2.7.30', '1.7.31-beta.1'])('Better Auth %s is refused', async (version) => {
    const range = JSON.parse(readFileSync(`${root}/package.json`, 'utf8')).peerDependencies['better-auth'];
    const app = createBetterAuthApp({ plugins: [pretending(version)] });
    await expect(app.sso.init()).rejects.toEqual(invalid(`Install better-auth@${range} and`));
    expect(app.log.join()).toContain(`"${version}" is not supported`);
    expect(await app.outcome(mint(APP))).toBe('config_invalid');
  });

  test('a later patch is accepted', async () => {
    const app = createBetterAuthApp({ plugins: [pretending('1.7.31')] });
    expect(await app.outcome(mint(APP))).toBe('ok');
  });

  test('a Better Auth that starts in another way than the plugin expects is refused', async () => {
    const early = { id: 'early', init: ({ options }) => ({ context: { options } }) };
    await expect(createBetterAuthApp({ plugins: [early] }).sso.init()).rejects.toEqual(
      invalid('could not add its checks')
    );
  });

  test('nothing is checked during vite build', () => {
    vi.stubEnv('SVELTEKIT_FORK', 'true');
    try {
      expect(bridgeFor(undefined).handle).toBeTypeOf('function');
    } finally {
      vi.unstubAllEnvs();
    }
  });
});

test('the keys for calls come from every secret, the current one first', async () => {
  const keys = async (options) =>
    (await createBetterAuthApp(options).client().json('/api/sso/jwks.json')).body.keys;
  const [newer, older] = [`2-${AUTH_SECRET}`, `1-${AUTH_SECRET}`];
  const secrets = [
    { version: 2, value: newer },
    { version: 1, value: older }
  ];
  const each = await Promise.all([newer, older, AUTH_SECRET].map((secret) => keys({ secret })));
  expect(await keys({ secrets })).toEqual(each.flat());
});

describe.each(['before', 'after', 'nowhere'])("with Better Auth's own hook %s the bridge's", (order) => {
  /** As `sv add better-auth` writes it, with the bridge's plugin in the less helpful place. */
  function makeApp(protect = { '*': true }) {
    let current;
    const mount = ({ sequence }, sso, auth) => {
      async function own({ event, resolve }) {
        current = event;
        event.locals.user = (await auth.api.getSession({ headers: event.request.headers }))?.user;
        return svelteKitHandler({ event, resolve, auth, building: false });
      }
      return sequence(
        ...{ before: [own, sso.handle], after: [sso.handle, own], nowhere: [sso.handle] }[order]
      );
    };
    const app = createBetterAuthApp(
      { plugins: [sveltekitCookies(() => current), ssoBridge()] },
      { mount, issuer: { loginUrl: LOGIN_URL }, protect }
    );
    return Object.assign(app, { during: (run) => (app.run = (event) => run((current = event))) });
  }

  test("protect: '*' guards the app, and not /api/auth", async () => {
    const app = makeApp();
    expect((await app.client().json('/api/me')).status).toBe(401);
    expect(await app.client().json('/api/auth/get-session')).toMatchObject({ status: 200, body: null });
    expect((await (await signUp(app, 'own@example.com')).get('/dashboard')).status).toBe(200);

    const client = app.client();
    expect((await client.follow('/dashboard')).status).toBe(200);
    const copy = client.copy();
    expect((await call(client, '/sign-out')).body).toEqual({ success: true });
    expect([await client.me(), await copy.me()]).toEqual([null, null]);
  });

  test('a revoked cookie is replaced by a new sign-in', async () => {
    const app = makeApp();
    const client = await app.signIn({ sid: 'ended' });
    await app.event({ sid: 'ended' });
    expect((await client.follow('/dashboard')).status).toBe(200);
    expect(await client.me()).not.toBeNull();
  });

  test('the cookies that sveltekitCookies passes on end with the browser, and are never cached', async () => {
    const app = makeApp();
    const client = await app.signIn({ session_persistent: false });
    app.during(({ request, setHeaders }) => {
      setHeaders({ 'cache-control': 'public, s-maxage=60' });
      return app.auth.api.updateUser({ headers: request.headers, body: { name: 'Mine' } });
    });
    const { headers } = await client.json('/api/run');
    expect(headers.getSetCookie().map((line) => line.split('=')[0])).toEqual([TOKEN_COOKIE, CACHE_COOKIE]);
    expect(headers.getSetCookie().join()).not.toMatch(/max-age|expires/i);
    expect(headers.get('cache-control')).toBe('private, no-store');
  });

  test.each([
    ["the request's headers", (request) => request.headers],
    ['a copy of them', (request) => ({ cookie: request.headers.get('cookie') ?? '' })]
  ])(
    'a page that gives auth.api.getSession %s is kept out of caches, as one that asks the bridge',
    async (_, pick) => {
      const app = makeApp({});
      const client = await app.signIn();
      const cacheControl = async (visitor) => (await visitor.get('/dashboard')).headers.get('cache-control');
      app.during(async ({ locals }) => void (await locals.auth()));
      const expected = await cacheControl(client);
      expect(expected).toMatch(/private|no-store/);
      app.during(async ({ request }) => void (await app.auth.api.getSession({ headers: pick(request) })));
      expect([await cacheControl(client), await cacheControl(app.client())]).toEqual([expected, null]);
      // Better Auth's own hook reads the session in every request.
      app.during(() => undefined);
      expect(await cacheControl(client)).toBe(order === 'nowhere' ? null : expected);
    }
  );

  test('auth.api.signOut in an action is not undone by the next guarded page', async () => {
    const app = makeApp();
    const client = await app.signIn();
    app.during(({ request }) => app.auth.api.signOut({ headers: request.headers }));
    await client.post('/api/run');
    expect((await client.follow('/dashboard')).url.pathname).toBe('/api/sso/signed-out');
  });
});

describe('/api/auth', () => {
  test("has no route to the plugin's endpoints", async () => {
    const client = await createBetterAuthApp().signIn();
    for (const path of ['/sso-bridge/sign-in', '/sso-bridge/session'])
      expect((await call(client, path)).status).toBe(404);
  });

  test('audits a sign-out, and refuses one from another site', async () => {
    const app = createBetterAuthApp();
    const client = await app.signIn();
    const headers = { origin: 'https://other.example', 'content-type': 'application/json' };
    expect((await client.json('/api/auth/sign-out', { method: 'POST', headers, body: '{}' })).status).toBe(
      403
    );
    expect(await client.me()).not.toBeNull();
    await call(client, '/sign-out');
    expect(app.audit.filter(({ type }) => type === 'sign_out')).toMatchObject([{ subject: '42' }]);
  });

  test.each([
    ['/api/auth/[...all]', 'the app'],
    ['/api/auth/report', 'session_required'],
    ['/[...rest]', 'Better Auth']
  ])("under protect: '*', the app's route %s is answered by: %s", async (id, expected) => {
    const mount = (_, sso) => (input) =>
      sso.handle({
        event: { ...input.event, route: { id } },
        resolve: () => Response.json({ code: 'the app' })
      });
    const app = createBetterAuthApp({}, { mount, protect: { '*': true } });
    const { body } = await app.client().json('/api/auth/ok');
    expect(body.ok ? 'Better Auth' : body.code).toBe(expected);
  });
});

test('two apps on one origin keep their own sessions, given a cookiePrefix each', async () => {
  const [shop, crm] = ['shop', 'crm'].map((cookiePrefix) =>
    createBetterAuthApp({ secret: cookiePrefix + AUTH_SECRET, advanced: { cookiePrefix } })
  );
  const atShop = await shop.signIn({ sub: '1' });
  const atCrm = Object.assign(crm.client(), { hosts: atShop.hosts });
  await crm.signIn({ sub: '2' }, atCrm);
  expect([(await atShop.me()).sso.subject, (await atCrm.me()).sso.subject]).toEqual(['1', '2']);
  await atCrm.post('/api/sso/logout');
  expect([(await atShop.me()).sso.subject, await atCrm.me()]).toEqual(['1', null]);
});

test('on https the cookie is Secure, and one without the prefix is no session', async () => {
  const origin = 'https://app.example';
  const client = await createBetterAuthApp({ baseURL: origin }, { origin }).signIn();
  const value = client.cookies.get(`__Secure-${TOKEN_COOKIE}`);
  expect(await client.me()).not.toBeNull();
  client.cookies.clear();
  client.cookies.set(TOKEN_COOKIE, value);
  expect(await client.me()).toBeNull();
});

test.each([
  ['Better Auth', '/better-auth/', /\/@auth\//],
  ['Auth.js', '/@auth/core/', /\/@?better-auth[/.]/]
])('an app with %s loads nothing of the other backend', (backend, own, other) => {
  const script = new URL('./loaded-modules.js', import.meta.url).pathname;
  const loaded = execFileSync(process.execPath, [script, backend], { encoding: 'utf8' }).split('\n');
  const paths = loaded.map((url) => url.replace(root.replace(/\/$/, ''), ''));
  expect(paths).toContainEqual(expect.stringContaining(`/node_modules${own}`));
  expect(paths.filter((path) => other.test(path))).toEqual([]);
});
