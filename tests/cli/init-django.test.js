import { execFileSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { programs } from '../support/needs.js';
import { makeApp } from './apps.js';

describe("Django's lines", () => {
  test.each(['[]', '()'])('work with settings in %s', async ([open, close]) => {
    const { steps } = await makeApp().init();
    const python = `INSTALLED_APPS = ${open}"shop",${close}
MIDDLEWARE = ${open}"First", "Last"${close}
${steps.find(({ text }) => text.includes('settings.py')).code}
import json; print(json.dumps([INSTALLED_APPS, MIDDLEWARE, SVELTEKIT_SSO]))`;
    expect(JSON.parse(execFileSync(programs.python, ['-c', python]))).toEqual([
      ['shop', 'sveltekit_sso'],
      ['sveltekit_sso.middleware.CallMiddleware', 'First', 'Last'],
      {
        ISSUER: 'http://localhost:8000',
        ROTATE_KEYS_AFTER_DAYS: 90,
        APPS: { web: { URL: 'http://localhost:5173', API_PATHS: ['/api/'] } }
      }
    ]);
  });

  test.each([
    [
      'git+https://example.com/a/b.git#v1',
      'pip install "git+https://example.com/a/b.git@v1#subdirectory=python"'
    ],
    [
      'git+ssh://git@example.com:a/b.git',
      'pip install "git+ssh://git@example.com/a/b.git#subdirectory=python"'
    ],
    ['git+https://me:password@example.com/b.git', 'from the python folder'],
    ['file:../bridge.tgz', 'from the python folder']
  ])('say how to install the Python package when the app has %s', async (dependency, advice) => {
    const app = makeApp({}, { dependencies: { 'sveltekit-sso-bridge': dependency } });
    expect((await app.init()).printed).toContain(advice);
  });
});
