import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { startServer } from '../../scripts/lib/servers.js';
import { docBlock } from '../legacy/support.js';
import { hasPythonModule } from '../support/needs.js';
import { tempFolder } from '../support/temp.js';
import { AUTH_SECRET } from '../support/tokens.js';
import { testHostedJourney } from './support/hosted-journey.js';
import { buildForHost, installWrangler, wranglerEnv } from './support/hosts.js';
import { node24 } from './support/installs.js';
import { unset } from './support/shell.js';
import { useSite } from './support/site.js';

const documented = (heading, language) => docBlock('hosting-cloudflare.md', heading, language);

describe.runIf(hasPythonModule('django'))("the manual's app on workerd, with D1", () => {
  const site = useSite();
  const secondOrigin = () => `http://localhost:${site.port}`;
  beforeAll(() => site.django.restart(`SVELTEKIT_SSO["APPS"]["web"]["ORIGINS"] = ["${secondOrigin()}"]`));

  describe.each([2, 3])('Kit %d', (version) => {
    let start;
    // On this signal Wrangler ends workerd too.
    const stop = () => site.server.stop('SIGTERM');

    beforeAll(async () => {
      const cwd = await buildForHost('cloudflare', `Kit ${version}`, {
        'wrangler.jsonc': documented('Add the adapter', 'json'),
        'src/sso.server.ts': documented(`Create the bridge on SvelteKit ${version}`, 'typescript')
      });
      const secrets = `AUTH_SECRET=${AUTH_SECRET}\nSSO_AUDIENCE=${site.url}\nSSO_DJANGO_URL=${site.django.origin}`;
      writeFileSync(join(cwd, '.dev.vars'), secrets);
      const wrangler = join(await installWrangler(), 'node_modules/wrangler/wrangler-dist/cli.js');
      const address = ['--ip', '127.0.0.1', '--port', site.port, '--inspector-port', 0];
      const args = [wrangler, 'dev', '--local', ...address, '--persist-to', tempFolder()];
      start = async () => {
        const options = { cwd, env: { ...unset, ...wranglerEnv() } };
        site.server = await startServer(await node24(), args, options, (output) =>
          output.includes('Ready on')
        );
      };
      await start();
      return stop;
    });

    testHostedJourney(site, () => stop().then(start));

    test('a sign-in that starts on one of the ORIGINS ends there', async () => {
      const client = await site.visitor();
      const { status, url } = await client.follow(`${secondOrigin()}/dashboard`);
      expect([status, url.href]).toEqual([200, `${secondOrigin()}/dashboard`]);
      expect(await client.me()).toBeNull();
    });
  });
});
