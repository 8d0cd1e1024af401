import { createServer } from 'node:https';
import { describe, expect, onTestFinished, test } from 'vitest';
import { serveApp } from '../../scripts/lib/examples.js';
import { freePort } from '../../scripts/lib/servers.js';
import { memoryStore } from '../../src/lib/index.ts';
import { createApp } from '../support/app.js';
import { makeCertificate } from '../support/certificates.js';
import { hasOpenssl } from '../support/needs.js';
import { AUTH_SECRET, keyPair, SECRET } from '../support/tokens.js';
import { makeApp, makeBetterAuthApp, viteConfig } from './apps.js';
import { cli, ENV, fileWith, listen, listenDead, reportOf } from './support.js';

const { jwk } = await keyPair('ES256', 'k1');
const dateIn = (seconds) => new Date(Date.now() + seconds * 1000).toUTCString();

function issuerHandler({
  keys = [jwk],
  jwksStatus = 200,
  loginStatus = 302,
  logoutStatus = 302,
  clock = 0,
  headers
} = {}) {
  return (request, response) => {
    const status =
      { '/login': loginStatus, '/logout': logoutStatus }[request.url.split('?')[0]] ?? jwksStatus;
    response.writeHead(status, { date: dateIn(clock), ...headers }).end(JSON.stringify({ keys }));
  };
}

/** The bridge in a SvelteKit build, on a port. */
function serveBridge({ clock = 0, ...options } = {}) {
  const app = createApp(options);
  return listen(async (request, response) => {
    const { status, text } = await app.client().json(request.url, { method: request.method });
    response.writeHead(status, { date: dateIn(clock) }).end(text);
  });
}

async function doctor({ issuer, app, env, flags = [], folder } = {}) {
  const origin = await listen(issuerHandler(issuer));
  const urls = {
    SSO_JWKS_URL: `${origin}/jwks.json`,
    SSO_LOGIN_URL: `${origin}/login`,
    SSO_LOGOUT_URL: `${origin}/logout`,
    ORIGIN: await serveBridge(app)
  };
  return reportOf(['doctor', ...flags], { ...ENV, ...urls, ...env }, folder);
}

test('a sound deployment passes, and its keys are named as in the audit trail', async () => {
  const app = createApp();
  await app.signIn();
  const { checks, check, exitCode } = await doctor();
  const notPassed = checks.filter(({ status }) => status !== 'pass');
  expect([exitCode, notPassed]).toMatchObject([0, [{ name: 'guards', status: 'skip' }]]);
  expect(check.secrets.detail).toBe(`"${app.audit[0].keyId}" (HS256)`);
  expect(check.jwksUrl.detail).toBe('"k1" (ES256)');
});

const brokenStore = {
  ...memoryStore(),
  get: async () => [],
  compareAndSet: () => Promise.reject(new Error('down'))
};

test.each([
  ['settings', /^SSO_AUDIENCE is not set/, { env: { SSO_AUDIENCE: '' } }],
  ['settings', /^SSO_ISSUER is not set/, { env: { SSO_ISSUER: '' } }],
  ['settings', /^SSO_SECRETS\[1\] has 18 bytes/, { env: { SSO_SECRETS: `${SECRET},eighteen-bytes-abc` } }],
  ['settings', /^SSO_JWKS_URL must use https/, { env: { SSO_JWKS_URL: 'http://legacy.invalid/jwks' } }],
  ['separate secrets', /also in SSO_SECRETS/, { env: { SSO_SECRETS: AUTH_SECRET } }],
  ['jwksUrl', /answered 400.*ALLOWED_HOSTS/, { issuer: { jwksStatus: 400 } }],
  ['jwksUrl', /302.*behind a login page/, { issuer: { jwksStatus: 302, headers: { location: '/login' } } }],
  ['jwksUrl', /301.*URLconf/, { issuer: { jwksStatus: 301, headers: { location: '/jwks.json/' } } }],
  ['jwksUrl', /no usable key/, { issuer: { keys: [] } }],
  ['login URL', /answered 400.*has an app for "http/, { issuer: { loginStatus: 400 } }],
  ['login URL', /answered 404.*SSO_LOGIN_URL/, { issuer: { loginStatus: 404 } }],
  ['health', /reports store_unavailable/, { app: { store: brokenStore } }],
  ['health', /reports keys_unavailable/, { app: { issuer: { secrets: () => [] } } }],
  ['health', /answered 404, not the bridge's report.*basePath/, { app: { basePath: '/app' } }],
  ['clocks', /issuer is (89|9\d) s ahead of the app/, { issuer: { clock: 90 } }],
  ['clocks', /issuer is [34]\d s behind the app.*NTP/, { issuer: { clock: -20 }, app: { clock: 20 } }]
])('only %s fails, with %s', async (name, message, setup) => {
  const { failed, check, exitCode } = await doctor(setup);
  expect([failed, exitCode]).toEqual([[name], 1]);
  expect(check[name].detail).toMatch(message);
});

test.each([
  ['AUTH_SECRET', { env: { AUTH_SECRET: 'short' } }],
  ['login URL', { env: { SSO_LOGIN_URL: '' } }],
  ['logout URL', { env: { SSO_LOGOUT_URL: '' } }],
  ['logout URL', { issuer: { logoutStatus: 404 } }],
  ['logout URL', { issuer: { logoutStatus: 500 } }],
  ['key warnings', { issuer: { keys: [jwk, { kty: 'oct', k: 'AA' }] } }]
])('%s is only a warning', async (name, setup) => {
  expect(await doctor(setup)).toMatchObject({ exitCode: 0, warned: [name] });
});

test('a store that may evict single keys is only a warning', async () => {
  const store = { ...memoryStore(), mayEvict: async () => true };
  const { exitCode, warned, check } = await doctor({ app: { store } });
  expect([exitCode, warned]).toEqual([0, ['eviction']]);
  expect(check.eviction.detail).toContain('maxmemory-policy');
});

test('an app that was started without ORIGIN is told so', async () => {
  const port = await freePort();
  const app = await serveApp(port, { ...ENV, SSO_STORE: 'memory:', ORIGIN: undefined });
  onTestFinished(() => app.stop());
  const { failed, check } = await doctor({ env: { ORIGIN: `http://127.0.0.1:${port}` } });
  expect([failed, check.origin.detail]).toEqual([
    ['origin'],
    expect.stringMatching(`ORIGIN=http://127.0.0.1:${port}.*paths.origin`)
  ]);
});

test("a wrong clock on this machine alone, or a cached answer's Date, is no fault", async () => {
  expect((await doctor({ issuer: { clock: 600 }, app: { clock: 600 } })).check.clocks.status).toBe('pass');
  expect((await doctor({ issuer: { clock: -600, headers: { age: 600 } } })).check.clocks.status).toBe('skip');
});

test('an app that is down is named, and the issuer is compared with this machine', async () => {
  const url = await listenDead();
  const { failed, check } = await doctor({ flags: ['--url', url] });
  expect(failed).toEqual(['health']);
  expect(check.health.detail).toContain(`${url} could not be reached`);
  expect(check.clocks.detail).toContain('this machine');
});

test('a server that is not running is to be started', async () => {
  const { check } = await doctor({ flags: ['--url', `http://127.0.0.1:${await freePort()}`] });
  expect(check.health.detail).toContain('Start that server');
});

test('a page that answers 200 to everything is not healthy', async () => {
  const url = await listen((_, response) => response.end('<!doctype html>'));
  expect((await doctor({ flags: ['--url', url] })).failed).toEqual(['health']);
});

describe('an app that redirects', () => {
  /** Sends each path that has no slash at its end to `locationOf(path)`, and the others to the bridge. */
  async function redirecting(locationOf) {
    const [app, served] = [createApp(), []];
    const ORIGIN = await listen(async ({ url, method }, response) => {
      if (!url.endsWith('/')) return response.writeHead(308, { location: locationOf(url) }).end();
      served.push(`${method} ${url}`);
      const { status, text } = await app.client().json(url.slice(0, -1), { method });
      response.writeHead(status).end(text);
    });
    return { ...(await doctor({ env: { ORIGIN } })), served: served.sort() };
  }

  test('to add a trailing slash is followed', async () => {
    expect(await redirecting((path) => `${path}/`)).toMatchObject({
      failed: [],
      served: ['GET /api/sso/health/', 'POST /api/sso/logout/']
    });
  });

  test('anywhere else is not', async () => {
    expect(await redirecting(() => '/login/')).toMatchObject({ failed: ['health'], served: [] });
  });
});

describe("in an app's folder", () => {
  test('the base path is added to ORIGIN', async () => {
    const { folder } = makeApp({ 'vite.config.ts': viteConfig("{ paths: { base: '/app' } }") });
    const { check } = await doctor({ folder });
    expect(check.health.detail).toMatch(/:\d+\/app\/api\/sso\/health/);
  });

  test("a Better Auth app is asked for Better Auth's secret", async () => {
    const { folder } = makeBetterAuthApp();
    const warnings = async (BETTER_AUTH_SECRET) =>
      (await doctor({ folder, env: { AUTH_SECRET: '', BETTER_AUTH_SECRET } })).warned;
    expect(await warnings('short')).toContain('BETTER_AUTH_SECRET');
    expect((await warnings(AUTH_SECRET)).join()).not.toContain('SECRET');
  });

  test('the env files are read, unless the settings come from elsewhere', async () => {
    const django = await listenDead();
    const { folder } = makeApp({
      '.env': Buffer.from(`# Réglages\r\nSSO_DJANGO_URL=${django}\r\nSSO_AUDIENCE=old\r\n`, 'latin1'),
      '.env.local': `SSO_AUDIENCE=${django}/app`
    });
    const settings = async (env, ...flags) =>
      (await reportOf(['doctor', ...flags], env, folder)).check.settings.detail;
    expect(await settings({})).toBe(`issuer "${django}", audience "${django}/app", from .env and .env.local`);
    expect(await settings({ SSO_AUDIENCE: django })).toMatch(/^SSO_ISSUER is not set/);
    expect(await settings({}, '--env-file', fileWith('SSO_AUDIENCE=a'))).toMatch(/^SSO_ISSUER is not set/);
  });
});

describe.runIf(hasOpenssl())('a JWKS under a private CA', () => {
  test('needs --ca, in whatever way the file was saved', async () => {
    const { ca, cert, key } = makeCertificate();
    const origin = await listen(issuerHandler(), createServer({ key, cert }));
    const env = { SSO_JWKS_URL: origin.replace('http:', 'https:') };
    expect((await doctor({ env })).check.jwksUrl.detail).toMatch(/certificate.*pass --ca/);
    const saved = Buffer.from(`\ufeff${ca.replace(/^.+$/gm, '  $& \r')}`, 'utf16le');
    expect((await doctor({ env, flags: ['--ca', fileWith(saved)] })).failed).toEqual([]);
    expect((await cli(['inspect', 'token', '--ca', fileWith(key)])).stderr).toMatch(
      /holds no PEM certificate/
    );
  });
});
