import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import * as pages from '../../src/lib/sveltekit/http/pages.ts';
import { html } from '../../src/lib/sveltekit/http/responses.ts';
import { accessibilityFaults, launchBrowser, logIn } from '../support/browser.js';
import { hasChromium, hasPythonModule } from '../support/needs.js';
import { startPair } from '../support/pair.js';

const PHONE = { viewport: { width: 320, height: 568 } };
const LONG_WORD = 'x'.repeat(300);

const SETTINGS = `
INSTALLED_APPS += ["django_otp", "django_otp.plugins.otp_totp"]
MIDDLEWARE += ["django_otp.middleware.OTPMiddleware"]`;
const WITH_DEVICE = `
user = User.objects.create_user("${LONG_WORD.slice(0, 150)}")
user.password = User.objects.get(username="member").password
user.save()
TOTPDevice.objects.create(user=user, name="phone")`;

const refusal = (code, status) => ({ code, status, message: 'It did not work.', retryUrl: '/retry' });
const OWN_PAGES = {
  refusal: pages.refusalPage(refusal('user_changed', 409), '/', true),
  outage: pages.refusalPage(refusal('sign_out_unfinished', 503), '/', true),
  relay: pages.relayPage('/api/sso', { token: 't' }),
  confirmation: pages.confirmationPage('/api/sso', {}, LONG_WORD, '/'),
  'sign-out': pages.signOutPage('/api/sso/logout', '/'),
  'signed out': pages.signedOutPage('/api/sso/login'),
  resend: pages.resendPage('/api/sso/window', 'session_required', true),
  done: pages.donePage('/api/sso', true, '/'),
  'test issuer': pages.pickUserPage('/api/sso/login', {})
};

describe.runIf(hasChromium() && hasPythonModule('django_otp'))('what users see', () => {
  let browser, django, app;
  beforeAll(async () => {
    const pair = await startPair(SETTINGS);
    ({ django, app } = pair);
    browser = await launchBrowser();
    return () => Promise.all([browser.close(), pair.stop()]);
  });

  async function newPage() {
    const context = await browser.newContext(PHONE);
    onTestFinished(() => context.close());
    return context.newPage();
  }
  async function notesOf(username) {
    const page = await newPage();
    await page.goto(`${app.origin}/notes`);
    await logIn(page, username);
    await page.waitForURL(`${app.origin}/notes`, { waitUntil: 'networkidle' });
    return page;
  }
  async function expectNoFault(page, name = page.url()) {
    expect.soft(await accessibilityFaults(page), name).toEqual([]);
    expect.soft(await page.evaluate('document.documentElement.scrollWidth'), name).toBe(PHONE.viewport.width);
  }

  test("the bridge's pages fit a phone, and axe-core finds nothing", async () => {
    const page = await newPage();
    await page.route('**/api/sso/*.js', (route) => route.abort());
    for (const [name, body] of Object.entries(OWN_PAGES)) {
      const headers = Object.fromEntries(html(200, body).headers);
      await page.route('**/own', (route) => route.fulfill({ body, headers }), { times: 1 });
      await page.goto(`${app.origin}/own`);
      await expectNoFault(page, name);
    }
  });

  test("so do the example's, and Django's for an error, a logout and a second factor", async () => {
    const page = await notesOf('staff');
    await page.fill('[name=text]', LONG_WORD);
    await page.click('button:text("Add")');
    await page.waitForSelector(`li:text("${LONG_WORD}")`);
    await expectNoFault(page);
    const inApp = ['/', '/dashboard', '/shop', '/admin', '/missing'].map((path) => app.origin + path);
    const atDjango = [
      '/',
      '/accounts/login/',
      '/sso/authorize/?aud=unknown',
      `/sso/logout/?aud=${app.origin}`
    ];
    for (const url of [...inApp, ...atDjango.map((path) => django.origin + path)]) {
      await page.goto(url);
      await expectNoFault(page);
    }

    await django.shell(WITH_DEVICE);
    const other = await newPage();
    await other.goto(`${app.origin}/notes`);
    await logIn(other, LONG_WORD.slice(0, 150));
    await other.waitForSelector('[name=otp_token]');
    await expectNoFault(other);
  });

  test('Sign in comes back to the same query', async () => {
    const page = await newPage();
    await page.goto(`${app.origin}/?a=1`);
    await page.click('nav >> text=Sign in');
    await logIn(page);
    await page.waitForSelector('text=Sign out');
    expect(page.url()).toBe(`${app.origin}/?a=1`);
  });

  test('a double click on Add shows that it is busy, and makes one note', async () => {
    const page = await notesOf('member');
    const posts = [];
    await page.route('**/notes', (route) => posts.push(route));
    await page.fill('[name=text]', 'Only once');
    await page.locator('button:text("Add")').dblclick();
    await page.waitForSelector('text=Saving…');
    await expect.poll(() => posts.length, { timeout: 60_000 }).toBeGreaterThan(0);
    await posts[0].continue();
    await page.waitForSelector('text=Saving…', { state: 'detached' });
    expect([posts.length, await page.locator('li:text("Only once")').count()]).toEqual([1, 1]);
  });

  test('a note that is sent while Django is down is kept, and saved on the next try', async () => {
    const page = await notesOf('member');
    await page.fill('[name=text]', 'After the outage');
    await django.stop();
    await page.click('button:text("Add")');
    await page.getByRole('alertdialog', { name: 'The server is unavailable' }).waitFor();
    expect(await page.inputValue('[name=text]')).toBe('After the outage');
    await expectNoFault(page);
    await django.restart();
    await page.click('text=Try again');
    await page.waitForSelector('li:text("After the outage")');
  });
});
