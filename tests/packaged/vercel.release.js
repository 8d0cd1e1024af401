import { cpSync, readFileSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { freePort, startServer } from '../../scripts/lib/servers.js';
import { docBlock } from '../legacy/support.js';
import { startUpstash } from '../support/hosted-databases.js';
import { hasPythonModule, hasRedis } from '../support/needs.js';
import { tempFolder } from '../support/temp.js';
import { AUTH_SECRET } from '../support/tokens.js';
import { logOutAtDjango, testHostedJourney } from './support/hosted-journey.js';
import { buildForHost } from './support/hosts.js';
import { node24 } from './support/installs.js';
import { unset } from './support/shell.js';
import { useSite } from './support/site.js';

const LAUNCHER = join(import.meta.dirname, 'support/vercel-launcher.js');
const PREVIEW = 'https://branch.preview.example.com';

const documented = (heading, language) => docBlock('hosting-vercel.md', heading, language);

/** A copy of the function that Vercel's routes give `/api/sso` to, away from the project's packages. */
function deployedFunction(folder) {
  const output = join(folder, '.vercel/output');
  const { routes } = JSON.parse(readFileSync(join(output, 'config.json'), 'utf8'));
  const { dest } = routes.find(({ src, dest }) => dest && new RegExp(`^${src}$`).test('/api/sso'));
  const copy = tempFolder();
  cpSync(realpathSync(join(output, 'functions', `${dest}.func`)), copy, {
    recursive: true,
    verbatimSymlinks: true
  });
  return copy;
}

/** Sends a client's https requests to a port on loopback, as Vercel's proxy would pass them on. */
const proxyTo = (port) => (request) => {
  const { protocol, host, pathname, search } = new URL(request.url);
  if (protocol !== 'https:') return fetch(request);
  request.headers.set('x-forwarded-proto', 'https');
  request.headers.set('x-forwarded-host', host);
  return fetch(new Request(`http://127.0.0.1:${port}${pathname}${search}`, request));
};

describe.runIf(hasPythonModule('django') && hasRedis())("the manual's app as a Vercel function", () => {
  const site = useSite();
  let upstash;

  beforeAll(async () => {
    const settings = 'SVELTEKIT_SSO["APPS"]["web"]["ORIGINS"] = ["https://*.preview.example.com"]';
    [upstash] = await Promise.all([startUpstash(), site.django.restart(settings)]);
    return () => upstash.stop();
  });

  describe.each([
    ['Kit 2', "import { env } from '$env/dynamic/private';"],
    ['Kit 3', "import * as env from '$app/env/private';"]
  ])('%s', (kit, importEnv) => {
    let cwd, previewPort;

    async function launch(port) {
      const env = {
        ...unset,
        VERCEL: '1',
        PORT: port,
        AUTH_SECRET,
        SSO_AUDIENCE: site.url,
        SSO_DJANGO_URL: site.django.origin,
        UPSTASH_REDIS_REST_URL: upstash.url,
        UPSTASH_REDIS_REST_TOKEN: 'token'
      };
      return startServer(await node24(), [LAUNCHER], { cwd, env }, (output) => output.includes('Listening'));
    }

    beforeAll(async () => {
      const source = documented('Add the adapter', 'ts').replace(/^import \{ env \}.*$/m, () => importEnv);
      cwd = deployedFunction(await buildForHost('vercel', kit, { 'src/sso.server.ts': source }));
      site.server = await launch(site.port);
      previewPort = await freePort();
      const preview = await launch(previewPort);
      return () => Promise.all([site.server.stop(), preview.stop()]);
    });

    testHostedJourney(site, async () => {
      await site.server.stop();
      site.server = await launch(site.port);
    });

    test("a preview signs in on its own origin, makes calls, and follows Django's logout", async () => {
      const client = (await site.visitor()).copy(proxyTo(previewPort));
      const { status, url } = await client.follow(`${PREVIEW}/dashboard`);
      expect([status, url.href]).toEqual([200, `${PREVIEW}/dashboard`]);
      expect(client.cookieHeader(url)).toContain('__Secure-authjs.session-token=');
      expect((await client.json(`${PREVIEW}/api/notes`)).status).toBe(200);
      await logOutAtDjango(site, client);
      await expect.poll(() => client.me(`${PREVIEW}/api/me`), { timeout: 20_000 }).toBeNull();
    });

    test('a deployment outside ORIGINS gets no token', async () => {
      const client = (await site.visitor()).copy(proxyTo(previewPort));
      const { url, text } = await client.follow('https://branch.other.example.com/dashboard');
      expect([url.origin, text]).toEqual([site.django.origin, expect.stringContaining('origin_unknown')]);
    });
  });
});
