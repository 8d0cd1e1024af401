// Whoever gets a user's old address gets nothing else of theirs.
import { emailOTP, magicLink } from 'better-auth/plugins';
import { describe, expect, test, vi } from 'vitest';
import { ssoBridge } from '../../../src/lib/better-auth.ts';
import { stopClock } from '../../support/clock.js';
import { now } from '../../support/tokens.js';
import { call, createBetterAuthApp, PASSWORD, signUp, useModes, withDatabase } from './support.js';

const OLD = { email: 'old@example.com', email_verified: true };
const NEW = { email: 'new@example.com', email_verified: true };
const PLACEHOLDER = expect.stringMatching(/@sso-bridge\.invalid$/);

async function makeApp(mode = withDatabase, authOptions, options) {
  const mail = {};
  const app = createBetterAuthApp(
    await mode({
      plugins: [
        ssoBridge({ allowOtherSignIn: true }),
        magicLink({ sendMagicLink: ({ url }) => void (mail.link = url) }),
        emailOTP({ sendVerificationOTP: async ({ otp }) => void (mail.otp = otp) })
      ],
      emailAndPassword: { sendResetPassword: async ({ token }) => void (mail.reset = token) },
      ...authOptions
    }),
    options
  );
  const { internalAdapter } = await app.auth.$context;
  return Object.assign(app, {
    mail,
    row: (id) => internalAdapter.findUserById(id),
    /** The id of the user whom a link to this address signs in. */
    async byLink(email, client = app.client()) {
      await call(client, '/sign-in/magic-link', { email });
      await client.json(mail.link);
      return (await client.me()).user.id;
    }
  });
}
const idOf = async (signingIn) => (await (await signingIn).me()).user.id;

describe.each(Object.entries(useModes()))('%s', (_, mode) => {
  test('after the address changes at the issuer, a magic link to the old one opens another account', async () => {
    const app = await makeApp(mode);
    const id = await idOf(app.signIn(OLD));
    expect((await app.change(NEW)).status).toBe(202);
    expect(await app.byLink(OLD.email)).not.toBe(id);
    expect(await app.byLink(NEW.email)).toBe(id);
    expect(await idOf(app.signIn(NEW))).toBe(id);
  });
});

test('a link, a code or a reset that was sent before the change opens nothing after it', async () => {
  const app = await makeApp();
  const id = await idOf(app.signIn(OLD));
  const [client, { email }] = [app.client(), OLD];
  await call(client, '/sign-in/magic-link', { email });
  await call(client, '/email-otp/send-verification-otp', { email, type: 'sign-in' });
  await call(client, '/request-password-reset', { email });
  await app.change(NEW);
  const reset = await call(client, '/reset-password', { token: app.mail.reset, newPassword: PASSWORD });
  expect(reset.code).toBe('INVALID_TOKEN');
  expect((await call(client, '/sign-in/email-otp', { email, otp: app.mail.otp })).body.user.id).not.toBe(id);
  const other = app.client();
  await other.json(app.mail.link);
  expect(await idOf(other)).not.toBe(id);
});

test.each([
  ['is not verified', { email: NEW.email }, { email: NEW.email, emailVerified: false }],
  ['is removed', { email: null }, { email: PLACEHOLDER, emailVerified: false }],
  ["is another user's", { ...NEW, email: 'Taken@example.com' }, { email: PLACEHOLDER, emailVerified: false }],
  ['is the same', { email: OLD.email }, { email: OLD.email, emailVerified: true }]
])('when the new address %s', async (_, claims, row) => {
  const app = await makeApp();
  await signUp(app, 'taken@example.com');
  const id = await idOf(app.signIn(OLD));
  await app.change(claims);
  expect(await app.row(id)).toMatchObject(row);
});

test('neither a late event nor a token from before the change brings the old address back', async () => {
  const advance = stopClock();
  const app = await makeApp();
  const id = await idOf(app.signIn(OLD));
  const [before, earlyUrl] = [now(), await app.url(OLD)];
  advance(5);
  await app.change(NEW);
  await app.change(OLD, before);
  expect((await app.client().json(earlyUrl)).status).toBe(303);
  expect((await app.row(id)).email).toBe(NEW.email);
});

test('a first sign-in with a token from before the change does not take the old address', async () => {
  const advance = stopClock();
  const app = await makeApp();
  const [client, earlyUrl] = [app.client(), await app.url(OLD)];
  advance(5);
  await app.change(NEW);
  await client.json(earlyUrl);
  expect((await app.row(await idOf(client))).email).toEqual(PLACEHOLDER);
});

test('the issuer is asked to send the event again when the row could not be changed', async () => {
  const before = vi.fn().mockRejectedValueOnce(new Error('disk I/O error'));
  const app = await makeApp(withDatabase, { databaseHooks: { user: { update: { before } } } });
  const id = await idOf(app.signIn(OLD));
  expect([(await app.change(NEW)).status, (await app.change(NEW)).status]).toEqual([503, 202]);
  expect((await app.row(id)).email).toBe(NEW.email);
});

test("a hook that refuses the change is logged, and does not hold the issuer's events up", async () => {
  const app = await makeApp(withDatabase, {
    databaseHooks: { user: { update: { before: async () => false } } }
  });
  await app.signIn(OLD);
  expect((await app.change(NEW)).status).toBe(202);
  expect(app.log.join()).toContain('kept "django:42" at their old address');
});

test("a linked user's address is Better Auth's, and an event leaves it alone", async () => {
  const app = await makeApp(withDatabase, {}, { issuer: { allowEmailLinking: true } });
  const id = await app.byLink(OLD.email);
  expect(await idOf(app.signIn(OLD))).toBe(id);
  await app.change(NEW);
  expect((await app.row(id)).email).toBe(OLD.email);
});
