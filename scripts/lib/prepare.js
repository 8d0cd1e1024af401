import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { installPackages } from './install.js';
import { root, run, say, stop } from './run.js';

/**
 * Installs and builds what the tests run against.
 * @returns {Promise<{ SSO_PYTHON: string }>} The variables that the tests need.
 */
export async function prepareTests() {
  let SSO_PYTHON = '';
  const installer = fork(new URL('install-python.js', import.meta.url));
  installer.on('message', (python) => (SSO_PYTHON = String(python)));

  installPackages();
  say('Building the library, the example and the test app');
  run('tsc', ['-p', 'tsconfig.build.json']);
  for (const cwd of [root, join(root, 'tests', 'kit-app')])
    run('vite', ['build', '--logLevel', 'error'], { cwd });

  await once(installer, 'close');
  return SSO_PYTHON ? { SSO_PYTHON } : stop('The tests need Python with Django. The reason is above.');
}
