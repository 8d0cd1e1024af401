import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { serveApp } from '../../scripts/lib/examples.js';
import { hasPythonModule } from '../support/needs.js';
import { FLOORS, install, locked, node24, nodeOf } from './support/installs.js';
import { testJourney } from './support/journey.js';
import { sh, unset } from './support/shell.js';
import { useSite } from './support/site.js';
import { makeOnce } from './support/workspace.js';

// conda-forge's builds of Node 20.19 begin at 20.19.3.
const lowestNode = (version) => nodeOf(version, { isOnCondaForge: !version.startsWith('20.') });

/** The base app with these overlays, built in an install. */
async function build(installed, overlays, node) {
  return makeOnce(join(installed, 'app'), async (folder) => {
    for (const layer of ['base', ...overlays])
      cpSync(new URL(`apps/${layer}`, import.meta.url), folder, { recursive: true });
    cpSync(join(installed, 'package.json'), join(folder, 'package.json'));
    writeFileSync(join(folder, 'kit.json'), '{}');
    await sh(folder, node, [join(installed, 'node_modules/.bin/vite'), 'build']);
  });
}

const ON_KIT_2 = FLOORS.node.map((version) => ({
  title: `the lowest Kit 2, Auth.js and dependencies, on Node ${version}`,
  packages: 'lowest-kit2',
  overlays: ['svelte-config', 'sequence'],
  builder: () => process.execPath,
  runtime: () => lowestNode(version)
}));
const ON_KIT_3 = {
  title: 'the lowest Kit 3',
  packages: 'lowest-kit3',
  overlays: ['kit3'],
  builder: node24,
  runtime: node24
};

describe.runIf(hasPythonModule('django')).each([...ON_KIT_2, ON_KIT_3])('$title', (app) => {
  const site = useSite();
  let installed, node;
  const env = () => ({ ...unset, ...site.env(), NODE_ENV: 'production', ORIGIN: site.origin });

  beforeAll(async () => {
    [installed, node] = [await install(app.packages), await app.runtime()];
    const folder = await build(installed, app.overlays, await app.builder());
    const server = await serveApp(site.port, env(), join(folder, 'build'), node);
    return () => server.stop();
  });

  testJourney(site);

  test('doctor passes', async () => {
    const program = join(installed, 'node_modules/.bin/sso-bridge');
    const report = JSON.parse(
      await sh(installed, node, ['--no-warnings', program, 'doctor', '--json'], env())
    );
    expect(report.checks).toContainEqual(expect.objectContaining({ name: 'health', status: 'pass' }));
  });
});

test('no package brought a later copy of its own into the lowest install', async () => {
  const { packages } = JSON.parse(
    readFileSync(join(await install('lowest-kit2'), 'package-lock.json'), 'utf8')
  );
  expect(
    Object.keys(packages).filter((path) => path.startsWith('node_modules/sveltekit-sso-bridge/'))
  ).toEqual([]);
});

test('the other suites run on the lowest Better Auth', () => {
  expect(Object.values(locked('better-auth'))).toEqual(FLOORS['better-auth']);
});
