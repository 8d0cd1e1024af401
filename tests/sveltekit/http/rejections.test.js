import { spawnSync } from 'node:child_process';
import { setImmediate } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { root } from '../../../scripts/lib/run.js';
import { createApp, LOGIN_URL } from '../../support/app.js';

// Vitest fails the run for any unhandled rejection that it sees.
describe.each([
  ['then', (promise) => promise.then((response) => response.json())],
  ['finally', (promise) => promise.finally(() => undefined)],
  ['await', async (promise) => (await promise).json()],
  ['Promise.all', (promise) => Promise.all([promise])]
])('a load that streams what it derives from a call with %s, and awaits something else', (_, derive) => {
  function streamingApp(options) {
    const app = createApp(options);
    app.run = async (event) => {
      const streamed = derive(app.sso.fetchAsUser(event)('/api/notes/'));
      await setImmediate();
      return { streamed };
    };
    return app;
  }

  test('sends a visitor to sign in', async () => {
    const page = await streamingApp({ issuer: { loginUrl: LOGIN_URL } })
      .client()
      .get('/dashboard');
    expect([page.status, page.location]).toEqual([303, '/api/sso/login?next=%2Fdashboard']);
  });

  test('streams a refusal that signing in cannot help', async () => {
    const page = await streamingApp().client().get('/dashboard');
    expect([page.status, page.text]).toEqual([200, expect.stringContaining('session_required')]);
  });
});

test('a visitor keeps the page when the app has caught the redirect', async () => {
  const app = createApp({ issuer: { loginUrl: LOGIN_URL } });
  app.run = async (event) => {
    const streamed = app.sso
      .fetchAsUser(event)('/api/notes/')
      .catch(() => null);
    await setImmediate();
    return { streamed };
  };
  expect((await app.client().get('/dashboard')).status).toBe(200);
});

describe('in a real process', () => {
  function run(code) {
    const source = `
      import { createBridge, memoryStore } from '${pathToFileURL(root)}dist/index.js';
      const issuers = { django: { issuer: 'django', secrets: ['s'.repeat(32)] } };
      const sso = createBridge({ audience: 'app', issuers, store: memoryStore(), auth: { secret: 'a'.repeat(32) } });
      sso.revoke({}).then(() => undefined);
      await new Promise((resolve) => setImmediate(resolve));
      ${code}`;
    return spawnSync(process.execPath, ['--input-type=module', '-e', source], { encoding: 'utf8' });
  }

  test("our rejection is logged, and reaches none of the app's listeners", () => {
    const { status, stdout, stderr } = run(`
      process.on('unhandledRejection', (error) => console.log(error.message));
      sso.revoke({}).then(() => undefined);
      Promise.reject(new Error('its own'));`);
    expect([status, stdout]).toEqual([0, 'its own\n']);
    expect(stderr).toContain('revoke failed');
  });

  test("the app's own unhandled rejection still ends it", () => {
    const { status, stderr } = run("Promise.reject(new Error('its own'));");
    expect([status, stderr]).toEqual([1, expect.stringContaining('Error: its own')]);
  });
});
