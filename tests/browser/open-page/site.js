// The app in tests/packaged/apps/open-page, with Django, and a browser profile that has both open.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import http from 'node:http';
import { join } from 'node:path';
import { beforeAll, expect } from 'vitest';
import { issuerEnv, serveApp } from '../../../scripts/lib/examples.js';
import { freePort, startServer } from '../../../scripts/lib/servers.js';
import { buildApp, unbuiltApp } from '../../packaged/support/apps.js';
import { hydrated } from '../../packaged/support/pages.js';
import { unset } from '../../packaged/support/shell.js';
import { launchBrowser, logIn } from '../../support/browser.js';
import { startDjango } from '../../support/django.js';
import { tempFolder } from '../../support/temp.js';
import { AUTH_SECRET } from '../../support/tokens.js';

// Shortcuts past Django's forms, for what is not under test.
const URLS = `
from django.contrib import auth
from django.http import HttpResponse
from django.urls import path
from example.urls import urlpatterns

def log_in(request, name):
    auth.login(request, auth.get_user_model().objects.get(username=name), "django.contrib.auth.backends.ModelBackend")
    request.session.set_expiry(int(request.GET["seconds"]))
    return HttpResponse("done")

def log_out(request):
    auth.logout(request)
    return HttpResponse("done")

def age(request):
    request.session["_sveltekit_sso_login"]["auth_time"] -= 3600
    request.session.modified = True
    return HttpResponse("done")

def anyone(request):
    return HttpResponse('A page of Django')

urlpatterns += [path("test/in/<name>/", log_in), path("test/out/", log_out), path("test/age/", age), path("test/anyone/", anyone)]
`;
const DJANGO_PATH = /^\/(?:sso|accounts|static|test)\//;
export const BODY_SIZE_LIMIT = 1_000_000;

/**
 * Polls for as long as a hang would take to show. A concurrent test must pass its context, since the global
 * `expect` cannot poll once another test has ended.
 */
export const eventually = (read, t) => (t?.expect ?? expect).poll(read, { timeout: 60_000, interval: 100 });

async function startProxy(port, portFor) {
  const server = http.createServer((request, response) => {
    const { method, headers, url: path } = request;
    const upstream = http.request(
      { host: '127.0.0.1', port: portFor(path), path, method, headers },
      (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.rawHeaders))
    );
    request.pipe(upstream.on('error', () => response.destroy()));
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return { stop: () => server.close().closeAllConnections() };
}

async function serveWithVite(name, port, env) {
  const { folder, node, bin } = await unbuiltApp(name, 'dev server');
  const args = [bin('vite'), 'dev', '--host', '127.0.0.1', '--port', String(port), '--strictPort'];
  return startServer(node, args, { cwd: folder, env }, (output) => output.includes('ready in'));
}

/** `layout` is "two sites", "one site" or "one origin". */
export function useOpenPages({ app: name, layout, base = '', dev = false }) {
  const site = { base };
  beforeAll(async () => {
    const port = await freePort();
    const isOneOrigin = layout === 'one origin';
    const appPort = isOneOrigin ? await freePort() : port;
    const origin = `http://${layout === 'two sites' ? '127.0.0.1' : 'localhost'}:${port}`;
    site.url = origin + base;
    const settings = `ROOT_URLCONF = "test_urls"\nSESSION_SAVE_EVERY_REQUEST = True\n${isOneOrigin ? `SVELTEKIT_SSO["ISSUER"] = "${origin}"` : ''}`;
    const [django, built] = await Promise.all([
      startDjango(site.url, settings, { 'test_urls.py': URLS }),
      dev || buildApp(name)
    ]);
    site.django = isOneOrigin ? origin : django.origin;
    const env = { ...unset, ...issuerEnv(site.django), AUTH_SECRET, SSO_AUDIENCE: site.url };
    const production = {
      ...env,
      NODE_ENV: 'production',
      ORIGIN: origin,
      BODY_SIZE_LIMIT: String(BODY_SIZE_LIMIT)
    };
    const app = await (dev
      ? serveWithVite(name, appPort, env)
      : serveApp(appPort, production, join(built.folder, 'build'), built.node));
    const proxy =
      isOneOrigin &&
      (await startProxy(port, (path) => (DJANGO_PATH.test(path) ? new URL(django.origin).port : appPort)));
    site.browser = await launchBrowser([], { ignoreDefaultArgs: ['--disable-back-forward-cache'] });
    return () => Promise.all([site.browser.close(), app.stop(), django.stop(), proxy && proxy.stop()]);
  });

  /** Who saved this text, and how often the app's code was begun for it. */
  site.outcome = async (text) => (await fetch(`${site.url}/api/saved?text=${text}`)).json();
  site.savedBy = async (text) => (await site.outcome(text)).saved.map(({ user }) => user);
  site.profile = (test, options) => newProfile(site, test, options);
  return site;
}

/** A browser profile in which "member" is signed in. `watch` is the argument of `watchSession`, or false for no line. */
async function newProfile(site, { onTestFinished }, { watch, seconds = 3600, ...options } = {}) {
  const context = await site.browser.newContext(options);
  context.setDefaultTimeout(60_000);
  onTestFinished(() => context.close());
  if (watch !== undefined) await context.addInitScript(`window.watchOptions = ${watch}`);
  const get = (url) => context.request.get(url);
  const status = async () => (await get(`${site.url}/api/sso/status`)).json();
  const renew = () => get(`${site.url}/api/sso/login?next=${site.base}/api/sso/done`);

  const profile = {
    context,
    status,
    /** Signs in, in a way that no open page hears of. */
    async become(name, lifetime = 3600) {
      await get(`${site.django}/test/in/${name}/?seconds=${lifetime}`);
      await renew();
    },
    async logOutAtDjango() {
      await get(`${site.django}/test/out/`);
      await eventually(async () => (await status()).tag).toBeUndefined();
    },
    /** Makes the login an hour old. */
    async age() {
      await get(`${site.django}/test/age/`);
      await renew();
    },
    async open(path = '/dashboard/work') {
      const page = await context.newPage();
      await page.goto(site.url + path);
      if (options.javaScriptEnabled !== false) await hydrated(page);
      return page;
    },
    /** Does what opens a window, and logs in there through Django's form. */
    async logInThrough(opener, name = 'member') {
      const [window] = await Promise.all([context.waitForEvent('page'), opener.click()]);
      await logIn(window, name).catch((error) => window.isClosed() || Promise.reject(error));
      return window;
    }
  };
  await profile.become('member', seconds);
  return profile;
}

export const dialogOf = (page) => page.getByRole('alertdialog');
export const button = (page, name) => dialogOf(page).getByRole('button', { name });
export const prompted = (page, name) => page.getByRole('alertdialog', { name }).waitFor();
export const field = (page, form) => page.locator(`#${form} input:not([type=file])`);
export const submit = (page, form) => page.locator(`#${form} button`).first().click({ noWaitAfter: true });
/** Playwright keeps every tab in front, so the event of coming back to one has to be made. */
export const comeBack = (page) => page.evaluate("dispatchEvent(new Event('focus'))");

/** Types a text that no other test has, and returns it. */
export async function fill(page, form, { prefix = '', bytes } = {}) {
  const text = prefix + crypto.randomUUID();
  await field(page, form).fill(text);
  if (bytes) {
    // On disk, as a user's is. A browser cannot send a file from memory again on a reload.
    const file = join(tempFolder(), 'upload.bin');
    writeFileSync(file, Buffer.alloc(bytes, 1));
    await page.setInputFiles(`#${form} [type=file]`, file);
  }
  return text;
}
