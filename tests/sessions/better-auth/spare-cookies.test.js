// The cookies in which the multiSession and admin plugins keep a session to go back to.
import { admin, multiSession } from 'better-auth/plugins';
import { expect, test } from 'vitest';
import { LOGIN_URL } from '../../support/app.js';
import { stopClock } from '../../support/clock.js';
import { now } from '../../support/tokens.js';
import { call, createBetterAuthApp, signUp, withDatabase } from './support.js';

async function makeApp() {
  const options = await withDatabase({
    plugins: [multiSession(), admin({ defaultRole: 'admin', allowImpersonatingAdmins: true })]
  });
  return createBetterAuthApp(options, { issuer: { loginUrl: LOGIN_URL } });
}

/** This makes the multiSession plugin take the session on. */
const touch = (client) => call(client, '/update-user', { name: 'Mine' });
const lineOf = ({ headers }, name) => headers.getSetCookie().find((line) => line.includes(name));

test.each([
  ["multiSession's cookie", '_multi-', (_, client) => touch(client)],
  [
    "the admin's cookie during an impersonation",
    'admin_session',
    async (app, client) => {
      const { user } = await (await app.signIn({ sub: '7' })).me();
      return call(client, '/admin/impersonate-user', { userId: user.id });
    }
  ]
])('%s ends with the browser or with the login, as the session does', async (_, name, act) => {
  stopClock(Math.ceil(now()));
  const app = await makeApp();
  const lineFor = async (claims) => lineOf(await act(app, await app.signIn(claims)), name);
  expect(await lineFor({ session_persistent: false })).not.toMatch(/max-age|expires/i);
  expect(await lineFor({ session_expiry: now() + 600 })).toMatch(/Max-Age=600$/);
});

test("multiSession's cookie for Better Auth's own session lasts as long as ever", async () => {
  const client = await signUp(await makeApp(), 'own@example.com');
  for (const name of client.cookies.keys()) if (name.includes('_multi-')) client.cookies.delete(name);
  expect(lineOf(await touch(client), '_multi-')).toContain('Max-Age=604800');
});

test('multiSession does not end a session that has been renewed', async () => {
  const app = await makeApp();
  const client = await app.signIn();
  await touch(client);
  await app.signIn({}, client);
  await touch(client);
  expect(await client.me()).not.toBeNull();
});

test("the bridge's sign-out leaves the next person no session to switch to", async () => {
  const client = await (await makeApp()).signIn();
  await touch(client);
  await call(client, '/sign-up/email', { name: 'Own', email: 'own@example.com', password: 'a-password' });
  const listed = async () => (await client.json('/api/auth/multi-session/list-device-sessions')).body.length;
  expect(await listed()).toBe(2);
  await client.post('/api/sso/logout');
  expect(await listed()).toBe(0);
});
