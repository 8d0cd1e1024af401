// doctor judges the settings as the app's code and its env loaders will read them.
import { join } from 'node:path';
import { parseEnv } from 'node:util';
import { loadEnv } from 'vite';
import { describe, expect, test } from 'vitest';
import { makeApp } from './apps.js';
import { listenDead, reportOf } from './support.js';

const bridge = (issuer, envModule = '$env/dynamic/private') => ({
  'src/sso.ts': `import { env } from '${envModule}';
import { createBridge, djangoIssuer, issuerFromEnv } from 'sveltekit-sso-bridge';
export const sso = createBridge({ issuers: { django: ${issuer} } });`
});

async function doctor(app, more) {
  const url = await listenDead();
  return reportOf(['doctor'], { SSO_DJANGO_URL: url, SSO_AUDIENCE: url, ...more }, app.folder);
}

describe('a variable', () => {
  const OLD = 'djangoIssuer(env.SSO_DJANGO_URL)';

  test('that an app from an earlier init ignores fails, and the other checks ignore it too', async () => {
    const { check } = await doctor(makeApp(bridge(OLD)), { SSO_API_URL: 'no URL', SSO_JWKS_URL: 'no URL' });
    expect([check.variables.status, check.settings.status]).toEqual(['fail', 'pass']);
    expect(check.variables.detail).toMatch(
      /reads SSO_JWKS_URL, SSO_API_URL,.* src\/sso\.ts.* issuerFromEnv\(env\)/
    );
  });

  test('that is not set is no fault, but the change is named', async () => {
    expect((await doctor(makeApp(bridge(OLD)))).check.variables).toMatchObject({
      status: 'pass',
      detail: expect.stringContaining('issuerFromEnv(env)')
    });
  });

  test.each([
    'issuerFromEnv(env)',
    'djangoIssuer(env.SSO_DJANGO_URL, { apiUrl: env.SSO_API_URL })',
    'djangoIssuer(env.SSO_DJANGO_URL, { apiUrl: INTERNAL })',
    'djangoIssuer(env.SSO_DJANGO_URL, options)'
  ])('is judged when the app has %s', async (issuer) => {
    const { failed, check } = await doctor(makeApp(bridge(issuer)), { SSO_API_URL: 'no URL' });
    expect([failed, check.settings.detail]).toEqual([
      ['settings'],
      expect.stringMatching(/^SSO_API_URL must/)
    ]);
  });

  test('that SvelteKit 3 hides fails, until init has declared it', async () => {
    const declarations = `import { defineEnvVars } from '@sveltejs/kit/env';
export const variables = defineEnvVars({ SSO_DJANGO_URL: {} });`;
    const files = { ...bridge('issuerFromEnv(env)', '$app/env/private'), 'src/env.ts': declarations };
    const app = makeApp(files, { kit: '3.5.3' });
    const variables = async () => (await doctor(app, { SSO_COOKIES: 'currency' })).check.variables;
    expect(await variables()).toMatchObject({
      status: 'fail',
      detail: expect.stringMatching(/reads SSO_COOKIES,.*src\/env\.ts/)
    });
    await app.init();
    expect(await variables()).toBeUndefined();
  });
});

test("options that are written in the app's code count", async () => {
  const app = makeApp(bridge('{ ...issuerFromEnv(env), clockSkewSeconds: 999 }'));
  expect((await doctor(app)).check.settings.detail).toMatch(/^The issuer's option clockSkewSeconds: /);
});

test('a missing watchSession is named, until init has added it', async () => {
  const app = makeApp(bridge('issuerFromEnv(env)'));
  const check = async () => (await reportOf(['doctor'], {}, app.folder)).check['open pages'];
  expect(await check()).toMatchObject({
    status: 'warn',
    detail: expect.stringContaining('src/hooks.client.ts')
  });
  app.write(
    'src/hooks.client.ts',
    "import { watchSession } from 'sveltekit-sso-bridge/client';\n// watchSession()"
  );
  expect((await check()).status).toBe('warn');
  app.write('src/hooks.client.ts', '');
  await app.init();
  expect((await check()).status).toBe('pass');
});

describe('an env file', () => {
  const LINE = 'SSO_API_URL=http://127.0.0.1:8000';

  // Later versions of Node read some of these, and then there is nothing to report.
  test.each([
    [/SSO_API_URL .*line 1 of .*line 1 starts with a BOM/, `\ufeff${LINE}\n`],
    [/line 2 of .*line 1 starts with a BOM/, `\ufeff# The bridge\n${LINE}\n`],
    [/line 4 of .*line 2 has only spaces/, `A=1\n  \n# The bridge\n${LINE}\n`],
    [/line 3 of .*line 2 has only spaces/, `A=1\r\n\t\r\n${LINE}\r\n`],
    [/line 2 of .*line 1 is indented, or is neither/, `[bridge]\n${LINE}\n`],
    [/line 2 of .*Write that line as NAME=value/, `A=1\n\t${LINE}\n`],
    [/as UTF-8\. It is UTF-16/, Buffer.from(`\ufeff${LINE}\n`, 'utf16le')],
    [/has CR alone/, `A=1\r${LINE}\r`],
    [/^$/, `\ufeffA=1\r\n\r\nexport ${LINE} # why\r\n  \r\nB=2`]
  ])('fails with %s whenever Vite loses the variable', async (message, content) => {
    const app = makeApp({ '.env': content });
    const isLost = loadEnv('development', app.folder, 'SSO_').SSO_API_URL === undefined;
    const expected = isLost ? { status: 'fail', detail: expect.stringMatching(message) } : undefined;
    for (const flags of [[], ['--env-file', join(app.folder, '.env')]]) {
      const { checks } = await reportOf(['doctor', ...flags], {}, app.folder);
      expect(checks.filter(({ name }) => name === 'env file')).toMatchObject(expected ? [expected] : []);
    }
  });

  test('that would lose what init adds gets a step', async () => {
    const app = makeApp({ '.env': 'TITLE=shop\n  \n' });
    const { printed } = await app.init();
    expect(/SSO_DJANGO_URL .* line 2 has only spaces/.test(printed)).toBe(
      !parseEnv(app.read('.env')).SSO_DJANGO_URL
    );
  });
});
