import { expect, test } from 'vitest';
import { createApp } from '../../support/app.js';
import { stopClock } from '../../support/clock.js';
import { ISSUER, now } from '../../support/tokens.js';

const LOGOUT_URL = `${ISSUER}/sso/logout/`;

/** A browser that signs out while Django is down, and after its session here has run out. */
async function signedOutWithNoSession() {
  const advance = stopClock();
  const app = createApp({
    issuer: { loginUrl: `${ISSUER}/sso/authorize/`, logoutUrl: LOGOUT_URL },
    sessionLifetimeSeconds: 3600,
    fetch: async () => new Response(null, { status: 502 })
  });
  const login = { sid: 'one', auth_time: now() };
  const client = await app.signIn(login);
  advance(7200);
  const { location } = await client.post('/api/sso/logout');
  expect((await client.get(location)).code).toBe('sign_out_unfinished');
  advance(60);
  async function comeBack(claims) {
    const nonce = new URL((await client.get('/api/sso/login')).location).searchParams.get('nonce');
    return client.get(await app.url({ nonce, ...claims }));
  }
  return { client, login, comeBack };
}

test('a sign-out with no session left, while Django is down, ends that login at the next sign-in', async () => {
  const { client, login, comeBack } = await signedOutWithNoSession();
  for (const attempt of ['first', 'second']) {
    const { location } = await comeBack(login);
    expect(await client.me(), attempt).toBeNull();
    expect(location).toMatch(new RegExp(`^${LOGOUT_URL}.*sid=one`));
  }
  await comeBack({ sid: 'two', auth_time: now() });
  expect(await client.me()).not.toBeNull();
});

test('a login that was made after such a sign-out is let in', async () => {
  const { client, comeBack } = await signedOutWithNoSession();
  await comeBack({ sid: 'two', auth_time: now() });
  expect(await client.me()).not.toBeNull();
});
