import { appendFileSync, cpSync, readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { issuerEnv, serveApp } from '../../scripts/lib/examples.js';
import { root } from '../../scripts/lib/run.js';
import { freePort, startServer } from '../../scripts/lib/servers.js';
import { Client } from '../support/client.js';
import { PASSWORD } from '../support/django.js';
import { hasPythonModule, programs } from '../support/needs.js';
import { tempFolder } from '../support/temp.js';
import { AUTH_SECRET } from '../support/tokens.js';
import { buildApp } from './support/apps.js';
import { GIT_URL } from './support/installs.js';
import { sh, unset } from './support/shell.js';

const URLS = `
from django.contrib.auth.views import LoginView
from django.urls import include

urlpatterns += [
    path("sso/", include("sveltekit_sso.urls")),
    path("accounts/login/", LoginView.as_view(template_name="admin/login.html")),
]`;

/** Built from a copy, since setuptools writes beside the sources and reuses what it finds there. */
async function wheel(python) {
  const folder = tempFolder();
  const filter = (path) => !/^(?:build|dist|\..*|.*\.egg-info)$/.test(basename(path));
  cpSync(join(root, 'python'), folder, { recursive: true, filter });
  await sh(folder, python, ['-m', 'pip', 'wheel', '--no-deps', '.']);
  return join(
    folder,
    readdirSync(folder).find((name) => name.endsWith('.whl'))
  );
}

describe.runIf(hasPythonModule('django')).each([
  ['a wheel', wheel],
  ['a git URL', () => `${GIT_URL}#subdirectory=python`]
])('the Django app from %s, in a new project', (_, source) => {
  let folder, django, app;
  const venvPython = () => join(folder, 'venv/bin/python');
  const python = (...args) => sh(folder, venvPython(), args, { DJANGO_SUPERUSER_PASSWORD: PASSWORD });

  beforeAll(async () => {
    folder = tempFolder();
    const [djangoPort, appPort] = [await freePort(), await freePort()];
    [django, app] = [`http://localhost:${djangoPort}`, `http://127.0.0.1:${appPort}`];
    await sh(folder, programs.python, ['-m', 'venv', 'venv']);
    await python('-m', 'pip', 'install', '--no-compile', await source(venvPython()));
    await sh(folder, join(folder, 'venv/bin/django-admin'), ['startproject', 'legacy', '.']);
    appendFileSync(join(folder, 'legacy/urls.py'), URLS);
    appendFileSync(
      join(folder, 'legacy/settings.py'),
      `INSTALLED_APPS += ["sveltekit_sso"]\nSVELTEKIT_SSO = {"ISSUER": "${django}", "APPS": {"web": {"URL": "${app}"}}}`
    );
    await python('manage.py', 'migrate');
    await python('manage.py', 'createsuperuser', '--noinput', '--username=ada', '--email=ada@example.com');

    const runserver = ['manage.py', 'runserver', '--noreload', `127.0.0.1:${djangoPort}`];
    const built = await buildApp('Kit 2');
    const servers = [
      await startServer(venvPython(), runserver, { cwd: folder, env: unset }, () => fetch(django)),
      await serveApp(appPort, { ...issuerEnv(django), AUTH_SECRET }, join(built.folder, 'build'))
    ];
    return () => Promise.all(servers.map((server) => server.stop()));
  });

  test('has every template, migration and command, and py.typed', async () => {
    const installed = (await python('-c', 'import sveltekit_sso; print(sveltekit_sso.__path__[0])')).trim();
    expect(installed).toContain('site-packages');
    const tracked = await sh(join(root, 'python/sveltekit_sso'), 'git', [
      'ls-tree',
      '-r',
      '--name-only',
      'HEAD'
    ]);
    expect(readdirSync(installed, { recursive: true })).toEqual(
      expect.arrayContaining(['py.typed', ...tracked.trim().split('\n')])
    );
  });

  test("passes Django's checks, and needs no new migration", async () => {
    expect(await python('manage.py', 'makemigrations', '--check', '--dry-run')).toBe('No changes detected\n');
  });

  test('renders its own pages', async () => {
    const { status, text } = await new Client(django).get('/sso/authorize/?aud=another-app');
    expect(status).toBe(400);
    expect(text).toContain('<code>app_unknown</code>');
  });

  test('signs a user in', async () => {
    const client = new Client(app);
    const form = await client.follow('/dashboard');
    const [, csrfmiddlewaretoken] = /name="csrfmiddlewaretoken" value="(\w+)"/.exec(form.text);
    await client.post(form.url.href, { csrfmiddlewaretoken, username: 'ada', password: PASSWORD });
    expect((await client.follow('/dashboard')).url.href).toBe(`${app}/dashboard`);
    expect(await client.me()).toMatchObject({
      user: { id: 'django:1', username: 'ada', roles: ['staff', 'superuser'] }
    });
  });
});
