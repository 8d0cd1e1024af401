import { afterEach, expect, test, vi } from 'vitest';
import { APP, createApp } from '../../support/app.js';
import { mint } from '../../support/tokens.js';

const PREVIEW = 'https://pr-1.preview.example';

afterEach(() => void (vi.unstubAllEnvs(), vi.unstubAllGlobals()));

// With no ORIGIN, the request's URL is whatever its Host header says.
const outcome = () => createApp({ origin: PREVIEW }).outcome(mint(APP, { sso_origin: PREVIEW }));

test.each([
  ['no ORIGIN', {}],
  ['another ORIGIN', { ORIGIN: APP }],
  ['the preview in some other variable', { CORS_ORIGIN: PREVIEW }]
])("a preview's token with the preview's Host is refused by a server with %s", async (_, env) => {
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  expect(await outcome()).toBe('audience_mismatch');
});

test.each([
  ['ORIGIN', { ORIGIN: PREVIEW }],
  ['ORIGIN under an envPrefix', { WEB_ORIGIN: PREVIEW, WEB_PORT: '3000' }],
  ['Vercel', { VERCEL: '1' }]
])('a preview that has %s takes its token', async (_, env) => {
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  expect(await outcome()).toBe('ok');
});

test('a preview that was built with paths.origin takes its token', async () => {
  vi.stubGlobal('__SVELTEKIT_PATHS_ORIGIN__', PREVIEW);
  expect(await outcome()).toBe('ok');
});
