import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { root, stop } from './run.js';

const CONFIG = ['package-lock.json', 'svelte.config.js', 'vite.config.js', 'tsconfig.build.json'];

/** @param {string[]} paths Files and folders. */
function digestOf(paths) {
  const hash = createHash('sha256');
  for (const path of paths.map((one) => join(root, one))) {
    const names = statSync(path).isDirectory()
      ? readdirSync(path, { recursive: true, encoding: 'utf8' })
      : [''];
    for (const file of names.sort().map((name) => join(path, name))) {
      if (statSync(file).isFile()) hash.update(file).update(readFileSync(file));
    }
  }
  return hash.digest('hex');
}

/**
 * Runs a build unless `output` was built from `sources` as they are now. What it prints is shown only if it fails,
 * since adapter-node reports some of SvelteKit's own files as empty chunks in every app.
 * @param {{ command: string[], cwd?: string, sources: string[], output: string }} build
 */
async function buildIfChanged({ command: [program = '', ...args], cwd = '', sources, output }) {
  const stamp = join(root, 'node_modules', `.built-${output.replace(/\W/g, '-')}`);
  // The output's time is part of it, so that a build by other means counts as a change.
  const state = () => `${digestOf([...CONFIG, ...sources])} ${statSync(join(root, output)).mtimeMs}`;
  if (existsSync(stamp) && existsSync(join(root, output)) && readFileSync(stamp, 'utf8') === state()) return;
  try {
    await promisify(execFile)(join(root, 'node_modules', '.bin', program), args, { cwd: join(root, cwd) });
  } catch (error) {
    const { stdout = '', stderr = '' } = /** @type {{ stdout?: string, stderr?: string }} */ (error);
    stop(`${stdout}${stderr}\nFailed: ${program} ${args.join(' ')}`);
  }
  writeFileSync(stamp, state());
}

export const buildLibrary = () =>
  buildIfChanged({
    command: ['tsc', '-p', 'tsconfig.build.json'],
    sources: ['src/lib'],
    output: 'dist/index.js'
  });

export const buildExample = () =>
  buildIfChanged({ command: ['vite', 'build'], sources: ['src', 'static'], output: 'build/index.js' });

/** It takes the library from the test that runs it, so a change to the library needs no new build. */
export const buildTestApp = () =>
  buildIfChanged({
    command: ['vite', 'build'],
    cwd: 'tests/kit-app',
    sources: ['tests/kit-app/src', 'tests/kit-app/svelte.config.js', 'tests/kit-app/vite.config.js'],
    output: 'tests/kit-app/.svelte-kit/output/server/index.js'
  });
