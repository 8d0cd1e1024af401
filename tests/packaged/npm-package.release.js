import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { root } from '../../scripts/lib/run.js';
import { hasPythonModule } from '../support/needs.js';
import { tempFolder } from '../support/temp.js';
import { install, tarball } from './support/installs.js';
import { testJourney } from './support/journey.js';
import { locked, npmInstall } from './support/manifests.js';
import { sh } from './support/shell.js';
import { useSite } from './support/site.js';

const tool = (folder, name, ...args) => sh(folder, join(folder, 'node_modules/.bin', name), args);

describe('the tarball', () => {
  test('holds the built library and its papers, and no example or test', async () => {
    const files = (await sh(root, 'tar', ['-tzf', await tarball()])).trim().split('\n');
    expect(files).toEqual(expect.arrayContaining(['package/dist/index.js', 'package/LICENSE']));
    const shipped = /^package\/(?:package\.json|LICENSE|README\.md|dist\/.+\.(?:js|d\.ts))$/;
    const unwanted = /\.test\.|\.server\.|\/tests?\/|\/dist\/routes\/|\/\+|example/;
    expect(files.filter((file) => !shipped.test(file) || unwanted.test(file))).toEqual([]);
  });

  test('passes publint', async () => {
    expect(await tool(root, 'publint', 'run', await tarball(), '--strict')).not.toMatch(/Errors|Warnings/);
  });

  test('has types that resolve for ES modules', async () => {
    const report = await tool(root, 'attw', await tarball(), '--profile', 'esm-only', '--format', 'ascii');
    expect(report).toMatch(/node16 \(from ESM\).*\(ESM\)/);
  });
});

test.each([
  ['the tarball', 'kit2'],
  ['a git URL', 'git']
])('the command runs when installed from %s', async (_, packages) => {
  expect(await tool(await install(packages), 'sso-bridge', '--help')).toContain('keygen');
});

describe('added to an app that has @auth/sveltekit', () => {
  /** The paths of the packages that npm would install. */
  async function addBridge(version) {
    const folder = tempFolder();
    const kit = locked('@sveltejs/kit', '@sveltejs/vite-plugin-svelte', 'svelte', 'vite');
    const app = { ...kit, '@auth/sveltekit': version };
    // The checkout's lock file saves npm from resolving all but Auth.js again.
    const lockFile = join(folder, 'package-lock.json');
    const lock = JSON.parse(readFileSync(join(root, 'package-lock.json'), 'utf8'));
    const others = Object.entries(lock.packages).filter(([path]) => !path.includes('@auth/'));
    writeFileSync(lockFile, JSON.stringify({ ...lock, packages: Object.fromEntries(others) }));
    await npmInstall(folder, app, '--package-lock-only');
    await npmInstall(folder, app, '--package-lock-only', await tarball());
    return Object.keys(JSON.parse(readFileSync(lockFile, 'utf8')).packages);
  }

  test('1.10, which has an older @auth/core, the installer names the conflict', async () => {
    await expect(addBridge('1.10.0')).rejects.toThrow(
      /ERESOLVE[^]*peerOptional @auth\/sveltekit@"\^1\.11\.\d+" from sveltekit-sso-bridge/
    );
  });

  test('1.11.0, the two share one @auth/core', async () => {
    const paths = await addBridge('1.11.0');
    expect(paths.filter((path) => /\/(?:@auth\/core|sveltekit-sso-bridge)$/.test(path))).toEqual([
      'node_modules/@auth/core',
      'node_modules/sveltekit-sso-bridge'
    ]);
  });
});

describe.runIf(hasPythonModule('django'))('a new app that installed the last commit from a git URL', () => {
  const site = useSite();
  beforeAll(() => site.serve('from a git URL'));
  testJourney(site);
});
