// What happens when Better Auth is not what the bridge was tested with, and who is blamed for a failure.
import { createAuthMiddleware } from 'better-auth/api';
import { admin } from 'better-auth/plugins';
import { readFileSync } from 'node:fs';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { root } from '../../../scripts/lib/run.js';
import { betterAuthSessions } from '../../../src/lib/better-auth.ts';
import { memoryStore } from '../../../src/lib/index.ts';
import { Accounts } from '../../../src/lib/sessions/better-auth/accounts.ts';
import {
  CALLED_METHODS,
  TESTED_VERSIONS,
  WRAPPED_METHODS
} from '../../../src/lib/sessions/better-auth/internals.ts';
import { Records } from '../../../src/lib/sessions/better-auth/records.ts';
import { APP, createApp } from '../../support/app.js';
import { mint } from '../../support/tokens.js';
import { createAuth, createBetterAuthApp, signUp, viaApi, withDatabase } from './support.js';

/** `later.read` changes the context that Better Auth's getSession sees, as a later version of it might. */
const later = vi.hoisted(() => ({}));
vi.mock('better-auth/api', async (original) => {
  const api = await original();
  const real = api.getSession();
  const changed = (input) => real(later.read ? { ...input, context: later.read(input.context) } : input);
  return { ...api, getSession: () => changed };
});
afterEach(() => {
  delete later.read;
  vi.restoreAllMocks();
});

const lacks = (name) => ({ code: 'config_invalid', message: expect.stringContaining(`lacks ${name}`) });

test('package.json admits the tested versions, and the installed one is among them', async () => {
  const { peerDependencies } = JSON.parse(readFileSync(`${root}/package.json`, 'utf8'));
  expect(peerDependencies['better-auth']).toBe(TESTED_VERSIONS.map((version) => `~${version}`).join(' || '));
  await expect(createBetterAuthApp().sso.init()).resolves.toBeUndefined();
});

test("every method of Better Auth's internal adapter is wrapped, called, or known to reach no session", async () => {
  const harmless =
    `createOAuthUser createAccount listUsers countTotalUsers findUserById updateUserByEmail updatePassword
    findCredentialAccount findAccountByKey findAccountByUserId updateAccount refreshUserSessions createVerificationValue
    findVerificationValue deleteVerificationByIdentifier consumeVerificationValue reserveVerificationValue
    updateVerificationByIdentifier`.split(/\s+/);
  const { internalAdapter } = await createAuth().$context;
  expect(Object.keys(internalAdapter).sort()).toEqual(
    [...WRAPPED_METHODS, ...CALLED_METHODS, ...harmless].sort()
  );
});

describe('an internal that a later Better Auth has renamed is refused at start, by name', () => {
  /** A plugin that takes a method out of the internal adapter as soon as Better Auth has made it. */
  const withoutMethod = (name) => ({
    id: 'renaming',
    init(context) {
      let adapter = context.internalAdapter;
      const set = (made) => (adapter = { ...made, [name]: undefined });
      Object.defineProperty(context, 'internalAdapter', { get: () => adapter, set });
    }
  });

  test.each([...WRAPPED_METHODS, ...CALLED_METHODS])('internalAdapter.%s', async (name) => {
    const { sso } = createBetterAuthApp({ plugins: [withoutMethod(name)] });
    await expect(sso.init()).rejects.toMatchObject(lacks(`internalAdapter.${name}.`));
  });

  test('a field of the context', async () => {
    const renaming = { id: 'renaming', init: (context) => void delete context.sessionConfig.expiresIn };
    const { sso } = createBetterAuthApp({ plugins: [renaming] });
    await expect(sso.init()).rejects.toMatchObject(lacks('sessionConfig.expiresIn'));
  });

  test.each(['listSessions', 'listUserSessions'])('the path of %s', async (name) => {
    const auth = createAuth({ plugins: [admin()] });
    auth.api[name].path = '/moved';
    const { sso } = createApp({ sessions: betterAuthSessions(auth) });
    await expect(sso.init()).rejects.toMatchObject(lacks(`api.${name} at /`));
  });

  test("the admin plugin's mark of an impersonation", async () => {
    const plugin = admin();
    const { sso } = createBetterAuthApp({ plugins: [{ ...plugin, schema: { user: plugin.schema.user } }] });
    await expect(sso.init()).rejects.toMatchObject(lacks('session.impersonatedBy'));
  });

  test.each([
    ['session.cookieCache.version', { options: { session: { cookieCache: { enabled: true } } } }],
    ['a read through internalAdapter.findSession', { internalAdapter: { findSession: async () => null } }]
  ])('%s', async (name, instead) => {
    later.read = (context) => ({ ...context, ...instead });
    await expect(createBetterAuthApp().sso.init()).rejects.toMatchObject(lacks(name));
  });

  test("and Better Auth's own API then refuses sessions from the issuer, but not its own", async () => {
    const [options, store] = [await withDatabase(), memoryStore()];
    const before = createBetterAuthApp(options, { store });
    const [client, own] = [await before.signIn(), await signUp(before, 'own@example.com')];
    const { auth } = createBetterAuthApp({ ...options, plugins: [withoutMethod('deleteUser')] }, { store });
    await expect(viaApi(auth, client)).rejects.toMatchObject({ cause: lacks('internalAdapter.deleteUser') });
    expect((await viaApi(auth, own)).user.email).toBe('own@example.com');
  });
});

describe('a TypeError', () => {
  const bug = () => {
    throw new TypeError('not a function');
  };

  test("in the bridge's own code is internal_error, at a sign-in and at a read", async () => {
    const app = createBetterAuthApp(await withDatabase());
    const client = await app.signIn();
    vi.spyOn(Accounts.prototype, 'signIn').mockImplementation(bug);
    expect(await app.outcome(mint(APP))).toBe('internal_error');
    vi.spyOn(Records.prototype, 'check').mockImplementation(bug);
    for (const path of ['/api/me', '/api/auth/get-session']) {
      expect(await client.json(path)).toMatchObject({ status: 500, code: 'internal_error' });
    }
    expect(app.log.filter((line) => !line.includes('internals.test.js'))).toEqual([]);
  });

  test.each([
    ['a database hook', { databaseHooks: { user: { create: { before: bug } } } }],
    ['a hook around the endpoint', { hooks: { before: createAuthMiddleware(bug) } }],
    ["the cookie cache's version", { session: { cookieCache: { enabled: true, version: bug } } }],
    ['secondary storage, as fetch throws one', { secondaryStorage: { get: bug, set: bug, delete: bug } }]
  ])("in %s is not called the bridge's", async (_, options) => {
    expect(await createBetterAuthApp(options).outcome(mint(APP))).toBe('store_unavailable');
  });
});
