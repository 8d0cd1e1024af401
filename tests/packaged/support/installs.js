import { cpSync, existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { root, which } from '../../../scripts/lib/run.js';
import { sh } from './shell.js';
import { inWorkspace, makeOnce } from './workspace.js';

export const GIT_URL = `git+${pathToFileURL(root).href.replace(/\/$/, '')}`;

const readJson = (file) => JSON.parse(readFileSync(join(root, file), 'utf8'));
const { packages } = readJson('package-lock.json');
export const locked = (...names) =>
  Object.fromEntries(names.map((name) => [name, packages[`node_modules/${name}`].version]));

// Exact versions, so that a release elsewhere does not change the result of a commit.
const NODE_24 = '24.16.0';
const KIT_2 = locked(
  '@sveltejs/adapter-node',
  '@sveltejs/kit',
  '@sveltejs/vite-plugin-svelte',
  '@types/node',
  'svelte',
  'svelte-check',
  'typescript',
  'vite'
);
const KIT_3 = { ...KIT_2, '@sveltejs/kit': '3.5.3', '@sveltejs/adapter-node': '6.0.6' };
const { dependencies, peerDependencies, engines } = readJson('package.json');

/** The lowest version of each alternative in a range, as 2.27.0 and 3.0.0 are for `^2.27.0 || ^3.0.0`. */
const floorsOf = (range) => range.match(/\d+\.\d+\.\d+/g);

/** The lowest versions of Node and of each package that package.json allows. */
export const FLOORS = Object.fromEntries(
  Object.entries({ ...dependencies, ...peerDependencies, ...engines }).map(([name, range]) => [
    name,
    floorsOf(range)
  ])
);
const lowest = (...names) => Object.fromEntries(names.map((name) => [name, FLOORS[name][0]]));

const OLDEST_KIT = {
  ...KIT_2,
  ...lowest('@sveltejs/kit'),
  '@sveltejs/adapter-node': '5.2.13',
  '@sveltejs/vite-plugin-svelte': '6.1.0',
  typescript: '5.9.2',
  vite: '7.0.6'
};

/** Packs a copy of the working tree, since `npm pack` rewrites `dist`, which other tests may be reading. */
async function pack(folder) {
  const copy = join(folder, 'checkout');
  const listed = await sh(root, 'git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard']);
  for (const file of listed.split('\0')) {
    if (file && existsSync(join(root, file))) cpSync(join(root, file), join(copy, file));
  }
  symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'));
  await sh(copy, 'npm', ['pack', '--pack-destination', folder]);
}

export async function tarball() {
  const folder = await makeOnce(inWorkspace('tarball'), pack);
  return join(
    folder,
    readdirSync(folder).find((name) => name.endsWith('.tgz'))
  );
}

const packed = async () => ({ 'sveltekit-sso-bridge': `file:${await tarball()}` });

const MANIFESTS = {
  kit2: async () => ({
    dependencies: await packed(),
    devDependencies: {
      ...KIT_2,
      ...locked('@auth/sveltekit', '@simplewebauthn/browser', '@simplewebauthn/server'),
      '@auth/unstorage-adapter': '2.11.2',
      '@inlang/paraglide-js': '3.2.2',
      unstorage: '1.17.6'
    }
  }),
  kit3: async () => ({ dependencies: await packed(), devDependencies: KIT_3 }),
  oldest: async () => ({ dependencies: await packed(), devDependencies: OLDEST_KIT }),
  'lowest-kit2': async () => ({
    dependencies: { ...(await packed()), ...lowest(...Object.keys(dependencies), '@auth/core') },
    devDependencies: {
      ...OLDEST_KIT,
      ...lowest('@auth/sveltekit'),
      ...locked('@simplewebauthn/browser', '@simplewebauthn/server')
    }
  }),
  'lowest-kit3': async () => ({
    dependencies: await packed(),
    devDependencies: {
      ...KIT_3,
      '@sveltejs/kit': FLOORS['@sveltejs/kit'][1],
      // The first for Kit 3 that reads ORIGIN.
      '@sveltejs/adapter-node': '6.0.2'
    }
  }),
  git: () => ({ dependencies: { 'sveltekit-sso-bridge': GIT_URL }, devDependencies: KIT_2 }),
  sqlite: async () => ({
    dependencies: { ...(await packed()), 'better-sqlite3': '12.11.1' },
    devDependencies: KIT_2,
    allowScripts: { 'better-sqlite3': true }
  }),
  workerd: () => ({ dependencies: { workerd: '1.20261211.1' }, allowScripts: { workerd: true } })
};

// Where better-sqlite3 has to be compiled, the optimiser would take most of the time.
const QUICK_COMPILE = { CFLAGS: '-O0', CXXFLAGS: '-O0' };

/** The folder in which one of the manifests above is installed. */
export function install(name, makeManifest = MANIFESTS[name]) {
  return makeOnce(inWorkspace(name), async (folder) => {
    const manifest = { private: true, type: 'module', ...(await makeManifest()) };
    writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest));
    const args = ['install', '--include=dev', '--prefer-offline', '--no-audit', '--no-fund'];
    await sh(folder, 'npm', args, QUICK_COMPILE);
  });
}

/**
 * The path of this version of Node: conda-forge's build, or else the npm package `node`, which is a third party's copy.
 */
export async function nodeOf(version, { isOnCondaForge = true } = {}) {
  if (!isOnCondaForge || !which('micromamba')) {
    const manifest = () => ({ dependencies: { node: version }, allowScripts: { node: true } });
    return join(await install(`node-${version}`, manifest), 'node_modules/node/bin/node');
  }
  const args = ['create', '--yes', '--override-channels', '--channel', 'conda-forge', `nodejs=${version}`];
  const folder = await makeOnce(inWorkspace(`conda-node-${version}`), async (folder) => {
    await sh(folder, 'micromamba', [...args, '--prefix', join(folder, 'env')]);
    // Tests put its folder on the PATH, where conda's own npm and openssl must not come along.
    symlinkSync('env/bin/node', join(folder, 'node'));
  });
  return join(folder, 'node');
}

export const node24 = () => nodeOf(NODE_24);

export const workerd = async () => join(await install('workerd'), 'node_modules/.bin/workerd');
