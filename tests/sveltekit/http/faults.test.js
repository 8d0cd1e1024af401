import { expect, test, vi } from 'vitest';
import { SpentTokens } from '../../../src/lib/stores/spent-tokens.ts';
import { createApp } from '../../support/app.js';

function appFault() {
  throw new Error('a fault\n    at forged (line.js:1:1)');
}

test("a fault of the bridge's is not blamed on the app, and the log has its stack", async () => {
  const app = createApp();
  const spy = vi.spyOn(SpentTokens.prototype, 'spend').mockImplementation(function ourFault() {
    throw new TypeError('injected');
  });
  const { status, code } = await app.client().json(await app.url());
  spy.mockRestore();
  expect([status, code]).toEqual([500, 'internal_error']);
  expect(app.log).toEqual([expect.stringMatching(/^\[sso\] internal_error: .*injected.* \| at .*ourFault/)]);
});

test.each([
  ['mapUser', { mapUser: appFault }],
  ['signIn callback', { auth: { callbacks: { signIn: appFault } } }],
  ['jwt callback', { auth: { callbacks: { jwt: appFault } } }],
  ['redirect callback', { auth: { callbacks: { redirect: appFault } } }],
  ['auth.jwt.encode', { auth: { jwt: { encode: appFault } } }]
])("a failure of the app's %s is named, with its stack on one line", async (name, options) => {
  const app = createApp(options);
  expect((await app.client().json(await app.url())).code).toBe('callback_failed');
  expect(app.log).toEqual([
    expect.stringMatching(new RegExp(`^[^\n]*${name} failed[^\n]* \\| at [^\n]*appFault[^\n]*$`))
  ]);
  expect(app.log[0]).not.toContain('| at forged');
});
