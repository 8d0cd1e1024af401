import { spawnSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished, test, vi } from 'vitest';
import { root } from '../../scripts/lib/run.js';
import { testIssuer } from '../../src/lib/testing.ts';
import { APP, createApp } from '../support/app.js';
import { tempFolder } from '../support/temp.js';
import { hmac, mint } from '../support/tokens.js';

const appWithTestIssuer = () =>
  createApp({ issuers: { test: testIssuer().options }, protect: { '/admin': { roles: ['staff'] } } });

test('one line signs in as anyone, with any roles, and another switches user', async () => {
  const client = appWithTestIssuer().client();
  expect(
    (await client.follow(testIssuer().signInUrl({ username: 'ada', roles: ['staff'] }, '/admin'))).status
  ).toBe(200);
  expect((await client.me()).user).toEqual({ id: 'test:ada', username: 'ada', roles: ['staff'] });
  expect((await client.follow(testIssuer().signInUrl({ sub: 7, amr: ['mfa'] }, '/admin'))).status).toBe(403);
  expect((await client.me()).sso).toMatchObject({ subject: '7', amr: ['mfa'] });
});

test('its tokens go through the real verification', async () => {
  const app = appWithTestIssuer();
  const tokenFor = (user) => new URL(testIssuer().signInUrl(user), APP).searchParams.get('token');
  const token = tokenFor({});
  expect([await app.outcome(token), await app.outcome(token)]).toEqual(['ok', 'token_replayed']);
  expect(await app.outcome(tokenFor({ roles: 'staff' }))).toBe('claim_invalid');
  const { issuer } = testIssuer().options;
  expect(await app.outcome(mint(issuer, { iss: issuer }, hmac()))).toBe('signature_invalid');
});

test('outside vite dev there is no page to pick a user', async () => {
  expect((await appWithTestIssuer().client().get('/api/sso/login?username=ada')).code).toBe(
    'request_invalid'
  );
});

/** Starts a bridge in a process of its own, and prints the test issuer's secret. */
function start(env, cwd = tempFolder()) {
  const dist = pathToFileURL(`${root}/dist/`);
  const program = `
    import { createBridge, memoryStore } from '${dist}index.js';
    import { testIssuer } from '${dist}testing.js';
    const { options } = testIssuer();
    createBridge({ audience: 'app', issuers: { test: { ...options } }, store: memoryStore(), auth: { secret: 's'.repeat(32) } });
    console.log(options.secrets()[0]);`;
  return spawnSync(process.execPath, ['--input-type=module', '-e', program], { cwd, env, encoding: 'utf8' });
}

test.each([
  {},
  { NODE_ENV: 'production' },
  { NODE_ENV: 'development' },
  { NODE_ENV: 'test', VITEST: 'true' }
])('a server that has it does not start, with %j', (env) => {
  expect(start(env)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('only under vite dev and Vitest')
  });
});

test('where it is allowed on purpose, its secret is that of one checkout', () => {
  const [env, folder] = [{ SSO_ALLOW_TEST_ISSUER: 'true' }, tempFolder()];
  const [first, again, elsewhere] = [start(env, folder), start(env, folder), start(env)].map(
    ({ stdout }) => stdout
  );
  expect(first).toMatch(/^[\da-f-]{72}\n$/);
  expect(again).toBe(first);
  expect(statSync(`${folder}/node_modules/.cache/sveltekit-sso-bridge/test-secret`).mode & 0o077).toBe(0);
  expect(elsewhere).not.toBe(first);
});

test('in production its secret is withheld, whatever else looks like development', () => {
  onTestFinished(() => void vi.unstubAllEnvs().unstubAllGlobals());
  vi.stubEnv('NODE_ENV', 'production').stubEnv('SSO_ALLOW_TEST_ISSUER', 'false');
  vi.stubGlobal('__SVELTEKIT_TRACK__', () => {});
  expect(testIssuer().options.secrets).toThrow('only under vite dev and Vitest');
});

test('its api answers calls, as a user or as a visitor, and may set cookies', async () => {
  const api = async (request, user) =>
    Response.json([request.method, new URL(request.url).pathname, await request.text(), user], {
      headers: { 'set-cookie': 'sessionid=basket; Path=/' }
    });
  const app = createApp({ issuers: { test: testIssuer({ api }).options } });
  app.run = async (event) => ({
    answer: await (
      await app.sso.fetchAsVisitor(event)('/api/orders/', { method: 'POST', body: 'one' })
    ).json(),
    messages: await app.sso.messages(event)
  });
  const client = app.client();
  expect((await client.json('/api/run')).body).toEqual({
    answer: ['POST', '/api/orders/', 'one', null],
    messages: []
  });
  expect(client.cookies.get('sessionid')).toBe('basket');
  await client.get(testIssuer().signInUrl({ username: 'ada' }));
  expect((await client.json('/api/run')).body.answer[3]).toEqual({ sub: 'ada' });
});

test('an api that gives no answer is named in the log', async () => {
  const app = createApp({ issuers: { test: testIssuer({ api: () => undefined }).options } });
  app.run = (event) => app.sso.fetchAsVisitor(event)('/api/orders/');
  expect((await app.client().json('/api/run')).status).toBe(503);
  expect(app.log.at(-1)).toContain('gave no Response for GET /api/orders/');
});
