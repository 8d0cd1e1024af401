import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { serveApp } from '../../scripts/lib/examples.js';
import { root } from '../../scripts/lib/run.js';
import { freePort, startServer } from '../../scripts/lib/servers.js';
import { reportOf } from '../cli/support.js';
import { Client } from '../support/client.js';
import { AUTH_SECRET, SECRET } from '../support/tokens.js';

const SESSION = 'a-demo-session';

export const works = (command, ...args) => spawnSync(command, args).status === 0;

/** Tests the sample issuer in `folder`. `command` gets that folder's path and a port, and gives what starts it. */
export function testIssuerIn(folder, isInstalled, command) {
  describe.runIf(isInstalled)(`the issuer in ${folder}`, () => {
    let issuer, app, env, origin;

    beforeAll(async () => {
      const cwd = join(root, 'bridge-spec', 'issuers', folder);
      const [port, appPort] = await Promise.all([freePort(), freePort()]);
      const SSO_ISSUER = `http://localhost:${port}`;
      origin = `http://127.0.0.1:${appPort}`;
      env = {
        SSO_ISSUER,
        SSO_AUDIENCE: origin,
        SSO_SECRETS: SECRET,
        SSO_LOGIN_URL: `${SSO_ISSUER}/authorize`
      };
      app = await serveApp(appPort, { ...env, AUTH_SECRET, SSO_STORE: 'memory:' });
      const [program, ...args] = await command(cwd, port);
      const own = { SSO_ISSUER, SSO_SECRET: SECRET, APP_URL: origin, DEMO_SESSION: SESSION, PORT: `${port}` };
      issuer = await startServer(program, args, { cwd, env: own }, () => fetch(env.SSO_LOGIN_URL));
    });
    afterAll(() => Promise.all([issuer?.stop(), app?.stop()]));

    function browser(session = SESSION) {
      const client = new Client(origin);
      client.cookiesFor(new URL(env.SSO_ISSUER)).set('session', session);
      return client;
    }

    test('signs a user in from a guarded page, and returns there', async () => {
      const client = browser();
      const next = '/dashboard?q=a%26b+c&p=m%C3%B8te';
      const { status, hops } = await client.follow(next);
      expect([status, hops.at(-1)]).toEqual([200, next]);
      expect((await client.me()).user).toEqual({
        id: 'django:42',
        email: 'member@example.com',
        roles: ['editors']
      });
    });

    test('signs a user in from a link with no nonce, by way of a bound token', async () => {
      const client = browser();
      const { hops } = await client.follow(`${env.SSO_LOGIN_URL}?aud=${origin}`);
      expect(hops.filter((hop) => hop.includes('token='))).toHaveLength(2);
      expect((await client.me()).user.id).toBe('django:42');
    });

    test('sends a stranger to log in, or with prompt=none back to the app', async () => {
      const client = browser('another-session');
      const { location } = await client.get((await client.get('/api/sso/login')).location);
      expect(location).toMatch(/\/login\?next=%2Fauthorize%3Faud/);
      expect((await client.follow('/api/sso/login?prompt=none&next=/?a=1')).url.href).toBe(`${origin}/?a=1`);
      expect(await client.me()).toBeNull();
    });

    test('conforms, apart from the optional prompt=login', async () => {
      const report = await reportOf(['conform', '--cookie', `session=${SESSION}`], env);
      expect(report).toMatchObject({ exitCode: 0, failed: [], warned: ['1.6 prompt=login'] });
    });

    test.each(['next=%ff%00%', 'next[]=1&nonce[a]=2', 'next=%0d%0aX:1&prompt=none'])(
      'answers the query %s without a server error',
      async (query) => {
        for (const client of [browser(), browser('another-session')]) {
          const { status, headers } = await client.get(`${env.SSO_LOGIN_URL}?aud=${origin}&${query}`);
          expect([302, 400]).toContain(status);
          expect(headers.has('x')).toBe(false);
        }
      }
    );
  });
}
