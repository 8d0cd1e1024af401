import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildExample } from './lib/builds.js';
import { manage, serveApp, serveDjango } from './lib/examples.js';
import { installPackages, installPython } from './lib/install.js';
import { root, say, stop } from './lib/run.js';
import { freePort } from './lib/servers.js';

const folder = join(root, '.demo');

/** @returns {{ django: string, auth: string, password: string }} */
function secrets() {
  const path = join(folder, 'secrets.json');
  if (!existsSync(path)) {
    const random = (/** @type {number} */ bytes) => randomBytes(bytes).toString('hex');
    mkdirSync(folder, { recursive: true });
    writeFileSync(path, JSON.stringify({ django: random(32), auth: random(32), password: random(5) }), {
      mode: 0o600
    });
  }
  return JSON.parse(readFileSync(path, 'utf8'));
}

// Exiting ends the servers that this process started.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit());

installPackages();
const python = installPython('demo');
say('Building the SvelteKit app');
await buildExample();

say('Setting up Django, with its data in .demo/');
const { django, auth, password } = secrets();
const appPort = await freePort(3000);
const appOrigin = `http://127.0.0.1:${appPort}`;
const djangoOrigin = `http://localhost:${await freePort(8000)}`;
const env = {
  DJANGO_SECRET_KEY: django,
  DJANGO_DB: join(folder, 'django.sqlite3'),
  DJANGO_ORIGIN: djangoOrigin,
  APP_ORIGIN: appOrigin
};
await manage(python, env, 'migrate');
await manage(python, env, 'demo_users', '--password', password);

const servers = {
  Django: await serveDjango(python, env),
  SvelteKit: await serveApp(appPort, {
    SSO_DJANGO_URL: djangoOrigin,
    AUTH_SECRET: auth,
    SSO_STORE: `sqlite:${join(folder, 'bridge.sqlite3')}`
  })
};
console.log(`
  Open ${appOrigin}/dashboard
  and log in as "staff" or "member", with the password ${password}

  SvelteKit  ${appOrigin}
  Django     ${djangoOrigin}

  Ctrl-C stops both.
`);
for (const [name, { child, exited }] of Object.entries(servers)) {
  child.stdout?.pipe(process.stdout);
  child.stderr?.pipe(process.stderr);
  void exited.then(() => (child.signalCode === 'SIGINT' ? process.exit() : stop(`${name} stopped.`)));
}
