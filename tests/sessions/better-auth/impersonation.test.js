// What an impersonator or an admin can do with Better Auth's endpoints, and what they can keep.
import { createAuthEndpoint } from 'better-auth/api';
import * as bundled from 'better-auth/plugins';
import { readdirSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { root } from '../../../scripts/lib/run.js';
import { ssoBridge } from '../../../src/lib/better-auth.ts';
import { ENDPOINT_PATHS } from '../../../src/lib/sessions/better-auth/endpoints.ts';
import { IMPERSONATOR_PATHS } from '../../../src/lib/sessions/better-auth/impersonator-paths.ts';
import { LOGIN_URL } from '../../support/app.js';
import { stopClock } from '../../support/clock.js';
import {
  call,
  createAuth,
  createBetterAuthApp,
  headersOf,
  signUp,
  useModes,
  viaApi,
  viaRoute,
  withDatabase
} from './support.js';

const { admin, bearer, jwt } = bundled;
const AS_BOSS = { act: { sub: 'boss' }, sid: 'the-impersonation' };

/** Every endpoint that is not in IMPERSONATOR_PATHS, by the reason. One without a path goes by its name in auth.api. */
const REFUSED = Object.values({
  'changes the ways to sign in': `setPassword /change-password /change-email /link-social /unlink-account
    /email-otp/request-email-change /email-otp/change-email /phone-number/verify /two-factor/enable /two-factor/disable
    /two-factor/generate-backup-codes`,
  'gives out or tests a credential': `/verify-password /get-access-token /refresh-token /token /two-factor/get-totp-uri
    /two-factor/send-otp viewBackupCodes generateTOTP createVerificationOTP getVerificationOTP consumePhoneNumberOTP signJWT`,
  'can start a session that names no impersonator': `/device /device/approve /device/deny /two-factor/verify-totp
    /two-factor/verify-otp /two-factor/verify-backup-code /admin/impersonate-user`,
  'gives someone a right': `addMember /organization/invite-member /organization/update-member-role
    /organization/add-team-member /organization/create-role /organization/update-role`,
  'changes another user': `/admin/create-user /admin/update-user /admin/set-role /admin/set-user-password /admin/ban-user
    /admin/unban-user /admin/remove-user /admin/revoke-user-session /admin/revoke-user-sessions`,
  'frees the address for whoever comes next': '/delete-user /delete-user/callback /delete-anonymous-user',
  'takes no session, and has no path to be allowed by': 'verifyJWT'
}).flatMap((paths) => paths.split(/\s+/));

/** Each folder in Better Auth's plugins/, with every option on that adds an endpoint. */
function bundledPlugins() {
  const options = { config: [], teams: { enabled: true }, dynamicAccessControl: { enabled: true } };
  const folders = readdirSync(`${root}/node_modules/better-auth/dist/plugins`, { withFileTypes: true });
  const noPlugins = ['access', 'additional-fields'];
  return folders
    .filter((entry) => entry.isDirectory() && !noPlugins.includes(entry.name))
    .map(({ name: folder }) => {
      const name = Object.keys(bundled).find((each) => each.toLowerCase() === folder.replaceAll('-', ''));
      if (!name) throw new Error(`Better Auth has a new plugin, ${folder}. Classify its endpoints.`);
      if (name === 'customSession') return bundled[name](async (session) => session);
      return bundled[name](name === 'deviceAuthorization' ? {} : options);
    })
    .filter(({ endpoints = {} }) => Object.keys(endpoints).length);
}

const endpointsOf = ({ api }) =>
  Object.entries(api)
    .filter(([name]) => !(name in ENDPOINT_PATHS))
    .map(([name, endpoint]) => [endpoint.path ?? name, endpoint]);
const codeOf = (calling) => calling.then(() => 'ok').catch((error) => error.body?.code);
const asBearer = (token) => new Headers({ authorization: `Bearer ${token}` });

async function makeApp(plugins, options) {
  const authOptions = await withDatabase({ plugins, ...options });
  const app = createBetterAuthApp(authOptions);
  async function signInAsAdmin(claims) {
    const client = await app.signIn({ sub: 'admin', ...claims });
    const { user } = await client.me();
    authOptions.database.prepare("UPDATE user SET role = 'admin' WHERE id = ?").run(user.id);
    return client;
  }
  return Object.assign(app, { signInAsAdmin });
}

test('every endpoint of Better Auth and its bundled plugins is classified', () => {
  const installed = endpointsOf(createAuth({ plugins: bundledPlugins() })).map(([path]) => path);
  expect(installed.sort()).toEqual([...IMPERSONATOR_PATHS, ...REFUSED].sort());
});

describe.each([
  ["the issuer's impersonator", (app) => app.signIn(AS_BOSS)],
  [
    "the admin plugin's impersonator",
    async (app) => {
      const [client, { user }] = [await app.signInAsAdmin(), await (await app.signIn()).me()];
      expect((await call(client, '/admin/impersonate-user', { userId: user.id })).status).toBe(200);
      return client;
    }
  ]
])('%s', (_, impersonate) => {
  test('is refused every endpoint whose effect would outlast the impersonation, and the user is not', async () => {
    const app = await makeApp([ssoBridge({ allowOtherSignIn: true }), ...bundledPlugins()]);
    const [impersonator, user] = [await impersonate(app), await app.signIn()];
    const endpoints = endpointsOf(app.auth).filter(([path]) => REFUSED.includes(path));
    expect(endpoints).toHaveLength(REFUSED.length);
    for (const [path, endpoint] of endpoints) {
      expect(await codeOf(endpoint({ headers: headersOf(impersonator) })), path).toBe('access_denied');
      expect(await codeOf(endpoint({ headers: headersOf(user) })), path).not.toBe('access_denied');
    }
    expect((await call(impersonator, '/organization/create', { name: 'A', slug: 'a' })).status).toBe(200);
    expect((await call(impersonator, '/sign-out')).status).toBe(200);
  });

  test('is refused an endpoint that the bridge does not know, unless the app lists it', async () => {
    const endpoint = (path) => createAuthEndpoint(path, { method: 'POST' }, async () => ({ code: 'ok' }));
    const own = { id: 'own', endpoints: { unknown: endpoint('/unknown'), listed: endpoint('/listed') } };
    const app = await makeApp([ssoBridge({ allowWhileImpersonating: ['/listed'] }), own, admin()]);
    const client = await impersonate(app);
    expect([await call(client, '/unknown'), await call(client, '/listed')]).toMatchObject([
      { status: 403, code: 'access_denied' },
      { status: 200, code: 'ok' }
    ]);
  });

  test('is refused however the bearer plugin is given the token', async () => {
    const app = await makeApp([bearer(), admin()]);
    const { token } = (await viaRoute(await impersonate(app))).session;
    const body = { password: 'a-guess' };
    for (const headers of [asBearer(token), asBearer(`\u00a0${token}\u00a0`)]) {
      expect(await app.auth.api.getSession({ headers })).not.toBeNull();
      const request = new Request(app.client().origin, { headers });
      for (const input of [{ headers }, { request, asResponse: false }]) {
        expect(await codeOf(app.auth.api.verifyPassword({ ...input, body }))).toBe('access_denied');
      }
    }
  });

  test("does not get the jwt plugin's token with the session, as the user does", async () => {
    const app = await makeApp([jwt(), admin()]);
    const hasJwt = async (client) => (await client.json('/api/auth/get-session')).headers.has('set-auth-jwt');
    expect([await hasJwt(await impersonate(app)), await hasJwt(await app.signIn())]).toEqual([false, true]);
  });
});

test('the cookie of an impersonation that has ended keeps nobody from an endpoint', async () => {
  const app = await makeApp([]);
  const client = await app.signIn(AS_BOSS);
  await app.event({ sid: AS_BOSS.sid });
  expect((await call(client, '/verify-password', { password: 'a-guess' })).status).toBe(401);
});

test("an admin's impersonation of Better Auth's own user is left as it is", async () => {
  const app = await makeApp([admin()]);
  const [client, own] = [await app.signInAsAdmin(), await signUp(app, 'own@example.com')];
  await call(client, '/admin/impersonate-user', { userId: (await own.me()).user.id });
  expect((await call(client, '/verify-password', { password: 'a-guess' })).code).toBe('INVALID_PASSWORD');
});

test.each([false, true])(
  "an admin's impersonation ends with their own login, cookie cache: %s",
  async (enabled) => {
    const app = await makeApp([admin()], { session: { cookieCache: { enabled } } });
    const client = await app.signInAsAdmin({ sid: 'the-admin' });
    const { user } = await (await app.signIn()).me();
    await call(client, '/admin/impersonate-user', { userId: user.id });
    expect((await viaApi(app.auth, client)).user.id).toBe(user.id);
    await app.event({ sub: 'admin', sid: 'the-admin' });
    expect([await viaApi(app.auth, client), await client.me()]).toEqual([null, null]);
  }
);

test('allowWhileImpersonating must be a list of paths', () => {
  for (const paths of [true, '/token', ['token']]) {
    expect(() => ssoBridge({ allowWhileImpersonating: paths })).toThrow("a list of Better Auth's paths");
  }
});

describe('a token that Better Auth lists', () => {
  const listed = async (client) =>
    (await client.json('/api/auth/list-sessions')).body.map(({ token }) => token);
  const opened = (app, tokens) =>
    Promise.all(tokens.map(async (token) => !!(await app.auth.api.getSession({ headers: asBearer(token) }))));

  test.each(Object.entries(useModes()))(
    '%s: opens nothing after the impersonator is released',
    async (_, mode) => {
      const app = createBetterAuthApp(await mode({ plugins: [bearer()] }));
      const user = await app.signIn();
      const tokens = await listed(await app.signIn(AS_BOSS));
      await app.event({ sid: AS_BOSS.sid });
      expect(await opened(app, tokens)).toEqual([false, false]);
      expect(await user.me()).not.toBeNull();
    }
  );

  test("opens no session for an admin, Better Auth's own included, but revokes it", async () => {
    const app = await makeApp([bearer(), admin()]);
    const boss = await app.signInAsAdmin();
    for (const client of [await app.signIn(), await signUp(app, 'own@example.com')]) {
      const userId = (await client.me()).user.id;
      const [{ token }] = (await call(boss, '/admin/list-user-sessions', { userId })).body.sessions;
      expect(await opened(app, [token])).toEqual([false]);
      await call(boss, '/admin/revoke-user-session', { sessionToken: token });
      expect(await client.me()).toBeNull();
    }
  });

  test("revokes the user's other device, even one renewed since, and only for that user", async () => {
    const advance = stopClock();
    const app = createBetterAuthApp(await withDatabase(), { issuer: { loginUrl: LOGIN_URL } });
    const [phone, laptop, stranger] = [
      await app.signIn(),
      await app.signIn(),
      await app.signIn({ sub: '7' })
    ];
    const { token: own } = (await viaRoute(laptop)).session;
    const others = (await listed(laptop)).filter((token) => token !== own);
    expect(others).toHaveLength(1);
    advance(600);
    await app.signIn({}, phone);
    advance(600);
    await call(stranger, '/revoke-session', { token: others[0] });
    expect(await phone.me()).not.toBeNull();
    await app.auth.api.revokeSession({ headers: headersOf(laptop), body: { token: others[0] } });
    expect([await phone.me(), (await laptop.me()).sso.subject]).toEqual([null, '42']);
  });
});
