import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { install, node24, tarball } from './installs.js';
import { locked, npmInstall } from './manifests.js';
import { sh } from './shell.js';
import { inWorkspace, makeOnce } from './workspace.js';

const SOURCES = fileURLToPath(new URL('../apps', import.meta.url));
const UNDER_APP = { paths: { base: '/app' } };

// The hash is that of the inline style on SvelteKit's own live region.
const ANNOUNCER = ['unsafe-hashes', 'sha256-S8qMpvofolR8Mpjy4kQvEm7m1q8clzU4dfDH0AmvZjo='];
const strictPolicy = (mode, directives) => ({
  csp: {
    mode,
    directives: {
      'default-src': ['self'],
      'script-src': ['self'],
      'style-src-attr': ANNOUNCER,
      ...directives
    }
  }
});

/** Each app is `apps/base` with its overlays copied over it, in one of the installs, with these Kit options. */
const APPS = {
  'Kit 2': { packages: 'kit2' },
  'Kit 3': { packages: 'kit3', overlays: ['kit3'] },
  'Kit 2 with a catch-all page': { packages: 'kit2', overlays: ['catch-all'] },
  'Kit 3 with a catch-all page': { packages: 'kit3', overlays: ['kit3', 'catch-all'] },
  'Kit 2 with a prerendered guarded page': { packages: 'kit2', overlays: ['prerendered-admin'] },
  'Kit 3 with a prerendered guarded page': { packages: 'kit3', overlays: ['kit3', 'prerendered-admin'] },
  'in sequence with SvelteKitAuth': { packages: 'kit2', overlays: ['sequence'] },
  'as route handlers': { packages: 'kit2', overlays: ['handlers'] },
  'Kit 3 with no hook': { packages: 'kit3', overlays: ['kit3', 'handlers', 'no-hook'] },
  'Kit 2 under a base path': { packages: 'kit2', overlays: ['base-path', 'catch-all'], kit: UNDER_APP },
  'Kit 3 under a base path': {
    packages: 'kit3',
    overlays: ['kit3', 'base-path', 'catch-all'],
    kit: UNDER_APP
  },
  'Kit 2 among neighbours': { packages: 'kit2', overlays: ['neighbours'] },
  'Kit 3 among neighbours': { packages: 'kit3', overlays: ['kit3', 'neighbours'] },
  'Kit 2 with open pages': { packages: 'kit2', overlays: ['open-page'], kit: strictPolicy('auto') },
  'Kit 3 with open pages': {
    packages: 'kit3',
    overlays: ['kit3', 'base-path', 'open-page'],
    kit: { ...UNDER_APP, ...strictPolicy('hash') }
  },
  'Better Auth with open pages': {
    packages: 'kit2',
    overlays: ['better-auth', 'open-page'],
    betterAuth: true
  },
  'with Paraglide': { packages: 'kit2', overlays: ['paraglide'] },
  'Kit 2 with the test issuer': { packages: 'kit2', overlays: ['test-issuer'] },
  'Kit 3 with the test issuer': { packages: 'kit3', overlays: ['kit3', 'test-issuer'] },
  'with other providers': { packages: 'kit2', overlays: ['providers'] },
  'from a git URL': { packages: 'git' },
  'the oldest Kit in peerDependencies': { packages: 'oldest', overlays: ['svelte-config'] }
};

function writeSources(folder, installed, { packages, overlays = [], kit: ownKit }, kit) {
  for (const layer of ['base', ...overlays]) cpSync(join(SOURCES, layer), folder, { recursive: true });
  // Vite and the adapter decide what to bundle by this file.
  cpSync(join(installed, 'package.json'), join(folder, 'package.json'));
  writeFileSync(join(folder, 'kit.json'), JSON.stringify({ ...ownKit, ...kit }));
  const generated =
    packages === 'kit3'
      ? { extends: '$app/tsconfig', include: ['src'] }
      : { extends: './.svelte-kit/tsconfig.json' };
  const compilerOptions = { strict: true, skipLibCheck: true, allowJs: true };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ ...generated, compilerOptions }));
}

/** The library again, beside Better Auth, which the shared installs do not have. */
async function addBetterAuth(folder) {
  const dependencies = {
    'sveltekit-sso-bridge': `file:${await tarball()}`,
    ...locked('better-auth', 'libsql')
  };
  const packages = await makeOnce(inWorkspace('better-auth'), (empty) =>
    npmInstall(empty, dependencies, '--legacy-peer-deps')
  );
  await sh(folder, 'cp', ['-Rl', join(packages, 'node_modules'), '.']);
  const manifest = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ ...manifest, dependencies }));
}

/** `use` is 'built', or names a copy that is not built. */
async function makeApp(name, kit, use) {
  const app = APPS[name];
  const installed = await install(app.packages);
  const node = app.packages === 'kit3' ? await node24() : process.execPath;
  const bin = (program) => join(installed, 'node_modules/.bin', program);
  const label = `${name} ${JSON.stringify(kit)} ${use}`;
  const folder = join(installed, 'apps', label.replace(/\W+/g, '-'));
  const run = (program, ...args) => sh(folder, node, [bin(program), ...args]);
  await makeOnce(folder, async () => {
    writeSources(folder, installed, app, kit);
    if (app.betterAuth) await addBetterAuth(folder);
    // Better Auth itself fails a build that has no secret. The server gets another one.
    const env = app.betterAuth && { BETTER_AUTH_SECRET: crypto.randomUUID() };
    if (use === 'built') await sh(folder, node, [bin('vite'), 'build'], env);
  });
  return { folder, node, bin, run };
}

/** Builds an app with no secret set, once. `kit` adds options that only the running test knows. */
export const buildApp = (name, kit = {}) => makeApp(name, kit, 'built');

/** A copy of an app that is not built. A test file that changes it names a copy of its own. */
export const unbuiltApp = (name, copy = 'sources') => makeApp(name, {}, copy);
