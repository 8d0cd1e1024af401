import { createHash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { attempt, root, run, say, stop } from './run.js';

export const venvPython = join(root, '.venv', 'bin', 'python');
const SYSTEM_PYTHONS = ['python3', 'python', 'python3.13', 'python3.12', 'python3.11', 'python3.10'];
const QUIET = { stdio: /** @type {const} */ ('ignore') };

/**
 * Runs `install` unless it has succeeded for these files as they are now.
 * @param {string} stamp
 * @param {string[]} files
 * @param {() => boolean} install
 * @returns {boolean}
 */
function once(stamp, files, install) {
  const hash = createHash('sha256');
  for (const file of files) hash.update(readFileSync(join(root, file)));
  const wanted = hash.digest('hex');
  const path = join(root, stamp);
  if (existsSync(path) && readFileSync(path, 'utf8') === wanted) return true;
  if (!install()) return false;
  writeFileSync(path, wanted);
  return true;
}

export function installPackages() {
  const [major = 0, minor = 0] = process.versions.node.split('.').map(Number);
  if (!(major > 22 || (major === 22 && minor >= 3) || (major === 20 && minor >= 19)))
    stop(`Node 20.19, or 22.3 or later, is needed. This is ${process.version}.`);
  once('node_modules/.installed', ['package-lock.json'], () => {
    say('Installing npm packages (once)');
    run('npm', ['ci', '--include=dev', '--no-audit', '--no-fund']);
    return true;
  });
}

/**
 * A Python with Django: the project's virtual environment, or failing that one that has the packages already.
 * @param {'demo' | 'dev'} purpose
 * @returns {string}
 */
export function installPython(purpose) {
  const file = purpose === 'dev' ? 'python/requirements-dev.txt' : 'python/requirements.txt';
  const recent = 'import sys; assert sys.version_info >= (3, 10)';
  const installed = once(`.venv/.installed-${purpose}`, ['python/requirements.txt', file], () => {
    const python = SYSTEM_PYTHONS.find((name) => attempt(name, ['-c', recent], QUIET));
    if (!python) stop('Python 3.10 or later is needed, and none is on the PATH.');
    say(`Installing ${file} into .venv (once)`);
    const hasPip = attempt(venvPython, ['-m', 'pip', '--version'], QUIET);
    const pip = ['-m', 'pip', 'install', '--quiet', '--retries', '1', '--timeout', '20', '-r', file];
    return (hasPip || attempt(python, ['-m', 'venv', '.venv'])) && attempt(venvPython, pip);
  });
  if (installed) return venvPython;

  const imports = `${recent}; import django, jwt, cryptography, rest_framework`;
  const ready = [venvPython, ...SYSTEM_PYTHONS].find((name) => attempt(name, ['-c', imports], QUIET));
  if (!ready) {
    stop(`The packages could not be installed, and no Python has them. Install them with:
  python3 -m pip install -r ${file}
or, on Debian and Ubuntu:
  sudo apt-get install python3-venv python3-django python3-djangorestframework python3-jwt python3-cryptography`);
  }
  say(`The packages could not be installed, so ${ready} is used, which has Django and PyJWT`);
  return ready;
}
