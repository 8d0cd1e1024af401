import { readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import pg from 'pg';
import { createClient } from 'redis';
import { issuerEnv, manage } from '../../scripts/lib/examples.js';
import { root } from '../../scripts/lib/run.js';
import { freePort, startServer } from '../../scripts/lib/servers.js';
import { startPostgres, startRedis } from '../../tests/support/databases.js';
import { PASSWORD } from '../../tests/support/django.js';
import { programs } from '../../tests/support/needs.js';
import { tempFolder } from '../../tests/support/temp.js';
import { startApp } from '../lib/apps.js';

/** @typedef {Awaited<ReturnType<typeof startSite>>} Site */

const settings = (postgresPort) => `from example.settings import *
DEBUG = False
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
DATABASES = {"default": {"ENGINE": "django.db.backends.postgresql", "HOST": "127.0.0.1",
    "PORT": ${postgresPort}, "USER": "postgres", "NAME": "postgres", "CONN_MAX_AGE": 60}}
SVELTEKIT_SSO["APPS"]["web"]["PERMISSIONS"] = ["auth"]
`;

/**
 * The Django example on Postgres under gunicorn's defaults, with `users` users in one group, and an app on Redis.
 * @param {number} users
 */
export async function startSite(users) {
  const [postgres, redis] = [await startPostgres(), await startRedis()];
  const [folder, djangoPort, appPort] = [tempFolder(), await freePort(), await freePort()];
  const origin = `http://localhost:${djangoPort}`;
  writeFileSync(join(folder, 'big_settings.py'), settings(new URL(postgres.url).port));
  const paths = ['python', 'django-example', 'bench/django'].map((path) => join(root, path));
  const env = {
    DJANGO_SETTINGS_MODULE: 'big_settings',
    DJANGO_SECRET_KEY: crypto.randomUUID() + crypto.randomUUID(),
    DJANGO_ORIGIN: origin,
    APP_ORIGIN: `http://127.0.0.1:${appPort}`,
    PYTHONPATH: [folder, ...paths].join(delimiter)
  };
  const command = (...args) => manage(programs.python, env, ...args);
  const call = (python) => command('shell', '-c', `import big_site; big_site.${python}`);
  await command('migrate');
  await command('demo_users', '--password', PASSWORD);
  await call(`seed(${users})`);

  const appEnv = { ...issuerEnv(origin), SSO_AUDIENCE: env.APP_ORIGIN, SSO_STORE: redis.url };
  const app = await startApp('bridge', appEnv, appPort);
  const args = ['-m', 'gunicorn', '-b', `127.0.0.1:${djangoPort}`, 'django.core.wsgi:get_wsgi_application()'];
  const gunicorn = await startServer(programs.python, args, { env, cwd: folder }, () => fetch(`${origin}/`));
  const database = new pg.Client(postgres.url);
  await database.connect();
  const store = await createClient({ url: redis.url }).connect();

  const workers = () =>
    [...gunicorn.output().matchAll(/Booting worker with pid: (\d+)/g)].map(([, pid]) => +pid);
  return {
    origin,
    app,
    call,
    workers,
    log: gunicorn.output,
    /** The first value of the first row, as a number. */
    ask: async (text) => Number((await database.query({ text, rowMode: 'array' })).rows[0][0]),
    peakMiB: () => /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${workers().at(-1)}/status`, 'utf8'))[1] / 1024,

    /** How many users have a record in the app's store with all of these texts in it. */
    async countRecords(...texts) {
      const found = new Set();
      for await (const keys of store.scanIterator({ MATCH: '*user:*', COUNT: 5000 })) {
        const values = keys.length ? await store.mGet(keys) : [];
        keys.forEach((key, at) => texts.every((text) => values[at]?.includes(text)) && found.add(key));
      }
      return found.size;
    },

    async stop() {
      store.destroy();
      await database.end();
      await gunicorn.stop('SIGTERM');
      await Promise.all([app.stop(), redis.stop(), postgres.stop()]);
    }
  };
}
