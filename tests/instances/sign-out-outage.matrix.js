// A sign-out in the app while Django is down, with both examples.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { until } from '../../scripts/lib/servers.js';
import { Client } from '../support/client.js';
import { startPair } from '../support/pair.js';

let pair;
beforeAll(async () => void (pair = await startPair()));
afterAll(() => pair?.stop());

async function signedIn() {
  const client = new Client(pair.app.origin);
  await pair.django.logIn(client);
  expect((await client.follow('/dashboard')).url.pathname).toBe('/dashboard');
  return client;
}

const isLoggedIn = async (client) => (await client.get(`${pair.django.origin}/`)).text.includes('member');

test("says that it is not finished, and ends Django's login once Django is back, even after a restart", async () => {
  const client = await signedIn();
  expect(await isLoggedIn(client)).toBe(true);
  await pair.django.stop();
  const page = await client.follow(await client.post('/api/sso/logout'));
  expect([page.status, page.code, await client.me()]).toEqual([503, 'sign_out_unfinished', null]);

  await pair.app.stop();
  await pair.django.restart();
  await pair.app.start();
  await client.get('/api/sso/health');
  await until(async () => !(await isLoggedIn(client)), "Django's login to end");
  expect((await client.follow('/api/sso/login')).url.pathname).toBe('/accounts/login/');
  // "Try again" now finishes too.
  expect((await client.follow(page.url.href)).url.href).toBe(`${pair.app.origin}/`);
});

test.each([
  ['the Sign in link', '/api/sso/login', '/accounts/login/'],
  ['a guard', '/dashboard', '/accounts/login/'],
  ['a silent sign-in', '/api/sso/login?prompt=none', '/']
])('until Django has heard of a sign-out, %s does not let that login back in', async (_, path, end) => {
  const client = await signedIn();
  await client.post('/api/sso/logout');
  expect(await isLoggedIn(client)).toBe(true);
  expect((await client.follow(path)).url.pathname).toBe(end);
  expect([await client.me(), await isLoggedIn(client)]).toEqual([null, false]);
});
