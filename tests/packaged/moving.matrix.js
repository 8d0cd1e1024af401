// The guide to moving a site, with its snippets as they are, under vite dev on one origin.
import { appendFileSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { freePort } from '../../scripts/lib/servers.js';
import { snippets } from '../docs/pages.js';
import { logIn } from '../support/browser.js';
import { PASSWORD } from '../support/django.js';
import { hasChromium, hasPythonModule } from '../support/needs.js';
import { followSteps } from './support/init-suite.js';
import { newApp, newDjangoProject, prepareGenerators } from './support/new-projects.js';
import { useBrowser } from './support/pages.js';

// What the site has before the guide begins.
const SHOP = {
  'shop/__init__.py': '',
  'shop/models.py': `from django.db import models
class Product(models.Model): name = models.TextField()
class Order(models.Model): total = models.DecimalField(max_digits=6, decimal_places=2)
class Contact(models.Model): text = models.TextField()`,
  'shop/forms.py': `from django import forms
from .models import Contact
ContactForm = forms.modelform_factory(Contact, fields=["text"])`,
  'legacy/settings.py': 'INSTALLED_APPS += ["shop"]',
  'legacy/urls.py': `from django.http import HttpResponse
urlpatterns += [path("account/", lambda request: HttpResponse(f"<h1>Django knows {request.user}</h1>"))]`,
  'data.py': `from django.contrib.auth.models import Permission, User
from shop.models import Order, Product
Product.objects.create(name="Teapot")
Order.objects.create(total="12.50")
User.objects.create_user("guest", password="${PASSWORD}", is_staff=True)
User.objects.create_user("clerk", password="${PASSWORD}").user_permissions.add(Permission.objects.get(codename="view_order"))`
};

const inGuide = (...languages) =>
  languages
    .flatMap(snippets)
    .filter(({ page }) => page === 'docs/moving-a-site.md')
    .map(({ code }) => code);

function append(folder, path, text) {
  mkdirSync(dirname(join(folder, path)), { recursive: true });
  appendFileSync(join(folder, path), `\n${text}\n`);
}

function edit(folder, path, from, to) {
  writeFileSync(join(folder, path), readFileSync(join(folder, path), 'utf8').replace(from, to));
}

/** Puts each snippet in the file that its first line names. */
function followGuide(app, django, withPorts) {
  const pathOf = (code) => /^(?:\/\/|#|<!--) (\S+)/.exec(code)[1];
  for (const path of ['vite.config.ts', 'src/routes/+page.svelte']) rmSync(join(app.folder, path));
  for (const code of inGuide('ts', 'svelte', 'sh')) append(app.folder, pathOf(code), withPorts(code));
  for (const code of inGuide('python'))
    append(django.folder, pathOf(code).replace(/^\w+\.py/, 'legacy/$&'), withPorts(code));
  edit(app.folder, 'src/lib/server/sso.ts', /protect: \{[^]*?\n\t\}/, inGuide('typescript')[0]);
}

describe.runIf(hasChromium() && hasPythonModule('django'))('a shop, moved by the guide', () => {
  const browser = useBrowser();
  let app, django, origin;

  beforeAll(async () => {
    await prepareGenerators();
    const generated = [newApp({ kit: 'kit2', types: 'ts', node: process.execPath }), newDjangoProject()];
    [app, django] = await Promise.all(generated);
    const [djangoPort, port] = [await freePort(), await freePort()];
    origin = `http://localhost:${port}`;
    const printed = await app.run(
      `npx sso-bridge init --django http://localhost:${djangoPort} --app ${origin}`
    );
    await followSteps(printed, app, django);
    await app.run('npm install --no-audit --no-fund -D @types/node');
    for (const [path, text] of Object.entries(SHOP)) append(django.folder, path, text);
    followGuide(app, django, (code) =>
      code.replace(/:(5173|8000)\b/g, (_, from) => `:${from === '5173' ? port : djangoPort}`)
    );
    await django.run(
      'python manage.py makemigrations shop; python manage.py migrate; python manage.py shell -c "import data"'
    );
    const servers = await Promise.all([
      django.serve(`python manage.py runserver --noreload ${djangoPort}`, `http://127.0.0.1:${djangoPort}`),
      app.serve(`node_modules/.bin/vite dev --host 127.0.0.1 --port ${port}`, `${origin}/api/sso/health`)
    ]);
    return () => Promise.all(servers.map((server) => server.stop()));
  });

  async function open(path, username) {
    const page = await browser.newPage();
    await page.goto(origin + path);
    if (username) await logIn(page, username);
    await page.waitForURL(origin + path);
    return page;
  }
  const hydrated = (page) => page.waitForSelector('#svelte-announcer', { state: 'attached' });

  test("a visitor sees the public page, which reloads hot, and Django's pages are on the same origin", async () => {
    const page = await open('/products/');
    expect(await page.textContent('body')).toMatch(/Products for everyone\s+Teapot/);
    await hydrated(page);
    await page.evaluate(() => (globalThis.isSameDocument = true));
    edit(app.folder, 'src/routes/products/+page.svelte', 'Contact us', 'Write to us');
    await page.waitForSelector('a:text("Write to us")');
    expect(await page.evaluate(() => globalThis.isSameDocument)).toBe(true);
    await page.click('a:text("Your account")');
    await page.waitForSelector('h1:text("Django knows AnonymousUser")');
  });

  test('a user who logged in at Django is known on the public page', async () => {
    const page = await browser.newPage();
    await page.goto(`${origin}/accounts/login/?next=/products/`);
    await logIn(page, 'guest');
    await page.waitForSelector('h1:text("Products for guest")');
  });

  test("the form shows Django's error, and then its message", async () => {
    const page = await open('/contact/', 'guest');
    await hydrated(page);
    await page.click('button:text("Send")');
    expect(await page.textContent('[role=alert]')).toBe('This field is required.');
    await page.fill('[name=text]', 'More teapots, please');
    await page.click('button:text("Send")');
    expect(await page.textContent('p[role=status]')).toBe('Thank you for your message.');
  });

  test('the orders open only with the permission', async () => {
    expect(await (await open('/orders/', 'clerk')).textContent('p')).toBe('Order 1: 12.50');
    expect((await (await open('/orders/', 'guest')).reload()).status()).toBe(403);
  });

  test('doctor and svelte-check find no fault', async () => {
    const { checks } = JSON.parse(await app.run('npx sso-bridge doctor --json'));
    expect(checks.filter(({ status }) => status !== 'pass')).toEqual([]);
    expect(checks.map(({ name }) => name)).toContain('permissions');
    expect(await app.run('npm run --silent check -- --output machine').catch(String)).toMatch(/ 0 ERRORS/);
  });
});
