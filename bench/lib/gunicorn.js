import { readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { issuerEnv, manage } from '../../scripts/lib/examples.js';
import { installPython } from '../../scripts/lib/install.js';
import { root } from '../../scripts/lib/run.js';
import { freePort, startServer } from '../../scripts/lib/servers.js';
import { logInAt, PASSWORD } from '../../tests/support/django.js';
import { programs } from '../../tests/support/needs.js';
import { tempFolder } from '../../tests/support/temp.js';
import { cpuMs } from './cores.js';
import { sum } from './stats.js';

export const WORKERS = 2;

/**
 * The Django example under gunicorn's default kind of worker.
 * @param {string} appOrigin
 * @param {string} settings The name of a module in bench/django.
 */
export async function startGunicorn(appOrigin, settings) {
  installPython('dev');
  const address = `127.0.0.1:${await freePort()}`;
  const origin = `http://${address}`;
  const env = {
    DJANGO_SECRET_KEY: crypto.randomUUID() + crypto.randomUUID(),
    DJANGO_DB: join(tempFolder(), 'django.sqlite3'),
    DJANGO_ORIGIN: origin,
    DJANGO_SETTINGS_MODULE: settings,
    APP_ORIGIN: appOrigin,
    PYTHONPATH: ['python', 'django-example', 'bench/django'].map((path) => join(root, path)).join(delimiter)
  };
  const command = (...args) => manage(programs.python, env, ...args);
  await command('migrate');
  await command('demo_users', '--password', PASSWORD);
  const application = 'django.core.wsgi:get_wsgi_application()';
  const args = ['-m', 'gunicorn', '--bind', address, '--workers', String(WORKERS), '--preload', application];
  const server = await startServer(programs.python, args, { env }, () =>
    fetch(origin).then((page) => page.text())
  );
  const { pid } = server.child;
  const workers = () =>
    readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').trim().split(' ').map(Number);
  return {
    origin,
    cpuMs: () => sum(workers().map(cpuMs)),
    env: issuerEnv(origin),
    shell: (python) => command('shell', '-c', python),
    logIn: (client, username) => logInAt(origin, client, username),
    // On this signal it ends its workers too.
    stop: () => server.stop('SIGTERM')
  };
}
