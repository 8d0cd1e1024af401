import { fork } from 'node:child_process';
import { once } from 'node:events';
import { buildExample, buildLibrary, buildTestApp } from './builds.js';
import { installPackages } from './install.js';
import { say, stop } from './run.js';

/**
 * Installs and builds what the tests run against, unless that is up to date.
 * @returns {Promise<{ SSO_PYTHON: string }>} The variables that the tests need.
 */
export async function prepareTests({ unitOnly = false } = {}) {
  let SSO_PYTHON = '';
  const installer = fork(new URL('install-python.js', import.meta.url));
  installer.on('message', (python) => (SSO_PYTHON = String(python)));
  const installed = once(installer, 'close');

  installPackages();
  say('Building what has changed');
  await Promise.all([unitOnly || buildLibrary(), buildTestApp().then(() => unitOnly || buildExample())]);

  await installed;
  return SSO_PYTHON ? { SSO_PYTHON } : stop('The tests need Python with Django. The reason is above.');
}
