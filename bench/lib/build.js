import { spawnSync } from 'node:child_process';
import { cpSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root, stop } from '../../scripts/lib/run.js';
import { tempFolder } from '../../tests/support/temp.js';

const CONFIG = ['package.json', 'svelte.config.js', 'tsconfig.json'];

/**
 * A copy of these paths, so that a run neither touches nor depends on the checkout's own build. The checkout's
 * packages are in the folder above it, which leaves it a node_modules of its own.
 * @param {string[]} paths
 */
function copyOf(paths) {
  const parent = tempFolder();
  const folder = join(parent, 'project');
  for (const path of paths) cpSync(join(root, path), join(folder, path), { recursive: true });
  symlinkSync(join(root, 'node_modules'), join(parent, 'node_modules'));
  return folder;
}

/**
 * @param {string} cwd
 * @param {string} tool
 * @param {string[]} args
 */
function runTool(cwd, tool, ...args) {
  const result = spawnSync(join(root, 'node_modules', '.bin', tool), args, { cwd, encoding: 'utf8' });
  if (result.status !== 0) stop(`${tool} failed:\n${result.error ?? result.stdout + result.stderr}`);
}

/** @param {string} folder */
function buildApp(folder) {
  runTool(folder, 'vite', 'build');
  return join(folder, 'build');
}

/**
 * The folder of a production build of the example app.
 * @param {string} [moreRoutes] A folder in the checkout, whose routes are added.
 */
export function buildExample(moreRoutes) {
  const folder = copyOf([...CONFIG, 'vite.config.js', 'src', 'static']);
  if (moreRoutes) cpSync(join(root, moreRoutes), join(folder, 'src', 'routes'), { recursive: true });
  return buildApp(folder);
}

/** The same for bench/app, which holds the bridge and its peers, and borrows the example's `/api/me`. */
export function buildBenchApp() {
  const folder = copyOf([...CONFIG, 'src/lib', 'src/app.html', 'src/store.server.ts', 'src/routes/api/me']);
  cpSync(join(root, 'bench', 'app'), folder, { recursive: true });
  return buildApp(folder);
}

let library;

/** The folder of the compiled library. */
export function buildLibrary() {
  if (library) return library;
  const folder = copyOf(['package.json', 'tsconfig.build.json', 'src/lib']);
  runTool(folder, 'tsc', '-p', 'tsconfig.build.json', '--noCheck');
  return (library = join(folder, 'dist'));
}

/**
 * A new SvelteKit project with `/api/me`, the hook in bench/start/NAME, and one package installed.
 * @param {string} name
 * @param {string} dependency
 */
function smallProject(name, dependency) {
  const folder = copyOf(['tsconfig.json', 'src/app.html', 'src/routes/api/me']);
  cpSync(join(root, 'bench', 'start', name), folder, { recursive: true });
  for (const file of ['svelte.config.js', 'vite.config.js'])
    cpSync(join(root, 'bench', 'start', file), join(folder, file));
  const manifest = { type: 'module', dependencies: { [dependency]: '*' } };
  writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest));
  return folder;
}

/** The build of a small app with stock Auth.js. */
export function buildStockApp() {
  const folder = smallProject('stock', '@auth/sveltekit');
  for (const file of ['peers.js', 'verify.js'])
    cpSync(join(root, 'bench', 'app', 'src', file), join(folder, 'src', file));
  return buildApp(folder);
}

/** The build of the same app with the compiled library in its node_modules. */
export function buildInstalledApp() {
  const folder = smallProject('installed', 'sveltekit-sso-bridge');
  const installed = join(folder, 'node_modules', 'sveltekit-sso-bridge');
  cpSync(buildLibrary(), join(installed, 'dist'), { recursive: true });
  cpSync(join(root, 'package.json'), join(installed, 'package.json'));
  return buildApp(folder);
}
