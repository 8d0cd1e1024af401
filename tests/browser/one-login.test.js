import { createHmac } from 'node:crypto';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { until } from '../../scripts/lib/servers.js';
import { launchBrowser, logIn } from '../support/browser.js';
import { hasChromium, hasPythonModule } from '../support/needs.js';
import { startPair } from '../support/pair.js';

const TOTP_KEY = '3132333435363738393031323334353637383930';

// The example with django-otp and django-hijack, and a few views that stand for a project's own code.
const SETTINGS = `
INSTALLED_APPS += ["django_otp", "django_otp.plugins.otp_totp", "hijack"]
MIDDLEWARE += ["django_otp.middleware.OTPMiddleware", "hijack.middleware.HijackUserMiddleware"]
ROOT_URLCONF = "test_urls"
`;
const URLS = `
from django.http import HttpResponse
from django.template import RequestContext, Template
from django.urls import include, path
from example.urls import urlpatterns

def forms(request):
    page = """<form method="post" action="/hijack/acquire/">{% csrf_token %}<button id="become" name="user_pk" value="2">Become</button></form>
    <form method="post" action="/hijack/release/">{% csrf_token %}<button id="release">Release</button></form>"""
    return HttpResponse(Template(page).render(RequestContext(request)))

def expire(request):
    request.session.set_expiry(int(request.GET["in"]))
    return HttpResponse("done")

urlpatterns += [path("hijack/", include("hijack.urls")), path("forms/", forms), path("expire/", expire)]
`;

function totpCode() {
  const counter = Buffer.alloc(8);
  counter.writeBigUInt64BE(BigInt(Math.floor(Date.now() / 30_000)));
  const mac = createHmac('sha1', Buffer.from(TOTP_KEY, 'hex')).update(counter).digest();
  return String((mac.readUInt32BE(mac[19] & 15) & 0x7fffffff) % 1e6).padStart(6, '0');
}

describe.runIf(hasChromium() && hasPythonModule('django_otp') && hasPythonModule('hijack'))(
  'one login, in Chromium',
  () => {
    let browser, django, app;
    beforeAll(async () => {
      const pair = await startPair(SETTINGS, { 'test_urls.py': URLS });
      ({ django, app } = pair);
      browser = await launchBrowser();
      return () => Promise.all([browser.close(), pair.stop()]);
    });

    async function newPage() {
      const context = await browser.newContext();
      onTestFinished(() => context.close());
      return context.newPage();
    }
    const me = async (page) => (await page.request.get(`${app.origin}/api/me`)).json();
    const signedOut = (page) =>
      until(async () => (await me(page)).code === 'session_required', 'the sign-out');
    async function visit(page, path) {
      await page.goto(app.origin + path);
      await page.waitForURL(app.origin + path);
      return page;
    }
    async function signedIn(username, path = '/dashboard') {
      const page = await newPage();
      await page.goto(app.origin + path);
      await logIn(page, username);
      await page.waitForURL(app.origin + path);
      return page;
    }
    async function press(page, button) {
      await page.goto(`${django.origin}/forms/`);
      await page.click(button);
      await page.waitForURL(`${django.origin}/`);
    }

    test("the app lists and adds the user's own notes, through Django's DRF view", async () => {
      const page = await signedIn('member', '/notes');
      const requests = [];
      page.on('request', (request) => requests.push(request.url()));
      await page.fill('[name=text]', '<b>Buy milk</b>');
      await page.click('button:text("Add")');
      await page.waitForSelector('li');
      expect(await page.locator('li').allTextContents()).toEqual(['<b>Buy milk</b>']);
      expect(requests.filter((url) => url.startsWith(django.origin))).toEqual([]);
      expect(await (await signedIn('staff', '/notes')).locator('li').count()).toBe(0);
    });

    test('a login that ended with no event ends the session at the next call', async () => {
      const page = await signedIn();
      await django.shell(
        'from django.db import connection; connection.cursor().execute("DELETE FROM django_session")'
      );
      expect((await me(page)).user.username).toBe('member');
      await page.goto(`${app.origin}/notes`);
      await page.waitForSelector('[name=password]');
      expect((await me(page)).code).toBe('session_required');
    });

    test("a page's fragment arrives through Django's login form", async () => {
      expect((await signedIn('member', '/dashboard#totals')).url()).toBe(`${app.origin}/dashboard#totals`);
    });

    test("the session takes the end of Django's, also when that is the closing of the browser", async () => {
      const page = await signedIn();
      const cookie = async () =>
        (await page.context().cookies(app.origin)).find(({ name }) => name === 'authjs.session-token');
      await page.goto(`${django.origin}/expire/?in=900`);
      await visit(page, '/dashboard');
      await page.goto(`${app.origin}/api/sso/login?next=/dashboard`);
      expect((await cookie()).expires - Date.now() / 1000).toBeLessThanOrEqual(900);
      await page.goto(`${django.origin}/expire/?in=0`);
      await page.goto(`${app.origin}/api/sso/login?next=/dashboard`);
      expect((await cookie()).expires).toBe(-1);
    });

    test('a click inside the app renews the session through Django, with no form', async () => {
      const page = await signedIn();
      await page.waitForLoadState('networkidle');
      await page.context().addCookies([{ name: 'sso.renew', value: '1', url: app.origin }]);
      const renewal = page.waitForRequest((request) => request.url().includes('/sso/authorize/'));
      await page.click('nav >> text=Notes');
      expect((await renewal).url()).toContain('prompt=none');
      await page.waitForSelector('h1:text("Notes")');
      const due = (await page.context().cookies(app.origin)).find(({ name }) => name === 'sso.renew');
      expect(Number(due.value)).toBeGreaterThan(Date.now() / 1000 + 3600);
    });

    test("another user's login at Django ends the first user's session", async () => {
      const page = await signedIn('staff');
      await page.goto(`${django.origin}/accounts/login/`);
      await logIn(page, 'member');
      await signedOut(page);
      expect((await me(await visit(page, '/dashboard'))).user.username).toBe('member');
    });

    test("an impersonation ends with its release and with the impersonator, and the user's own session goes on", async () => {
      const [member, staff] = [await signedIn('member'), await signedIn('staff')];
      await press(staff, '#become');
      await signedOut(staff);
      const { user, sso } = await me(await visit(staff, '/dashboard'));
      expect([user.username, sso.actor, sso.authTime]).toEqual(['member', '1', undefined]);

      await press(staff, '#release');
      await signedOut(staff);
      expect((await me(await visit(staff, '/dashboard'))).sso).not.toHaveProperty('actor');

      await press(staff, '#become');
      await signedOut(staff);
      await visit(staff, '/dashboard');
      await django.shell(
        'from sveltekit_sso import sign_out_everywhere; sign_out_everywhere(User.objects.get(pk=1))'
      );
      await signedOut(staff);
      expect((await me(member)).user.username).toBe('member');
    });

    test("an impersonator's form is not saved in their own account after the release", async () => {
      const page = await signedIn('staff');
      await press(page, '#become');
      await signedOut(page);
      await visit(page, '/notes');
      await page.waitForLoadState('networkidle');
      await page.fill('[name=text]', 'For the member');
      const tab = await page.context().newPage();
      await press(tab, '#release');
      await signedOut(tab);
      await tab.request.get(`${app.origin}/api/sso/login`);
      await page.click('button:text("Add")');
      await page.getByRole('alertdialog', { name: 'Nothing was saved' }).waitFor();
      expect(await page.locator('li:text("For the member")').count()).toBe(0);
    });

    test('a password alone does not get past a second factor', async () => {
      await django.shell(`TOTPDevice.objects.create(user_id=1, name="phone", key="${TOTP_KEY}")`);
      onTestFinished(() => django.shell('TOTPDevice.objects.all().delete()'));
      const page = await newPage();
      await page.goto(`${app.origin}/admin`);
      await logIn(page, 'staff');
      await page.waitForSelector('[name=otp_token]');

      const other = await page.context().newPage();
      await other.goto(`${app.origin}/api/sso/login?prompt=none&next=/?quiet`);
      await other.waitForURL(`${app.origin}/?quiet`);
      await other.goto(`${django.origin}/go/?next=/admin`);
      await other.waitForSelector('[name=otp_token]');
      expect((await me(page)).code).toBe('session_required');

      await page.fill('[name=otp_token]', totpCode());
      await page.press('[name=otp_token]', 'Enter');
      await page.waitForURL(`${app.origin}/admin`);
      expect((await me(page)).sso.amr).toEqual(['mfa', 'otp', 'pwd']);
    });

    test('with a Strict cookie at Django, a renewal keeps the session and a sign-out ends both', async () => {
      await django.restart(`${SETTINGS}\nSESSION_COOKIE_SAMESITE = "Strict"`);
      const page = await signedIn();
      await page.context().addCookies([{ name: 'sso.renew', value: '1', url: app.origin }]);
      await page.evaluate(() => (location.href = '/notes'));
      await page.waitForSelector('h1:text("Notes")');
      await page.click('text=Sign out');
      await page.waitForURL(`${app.origin}/`);
      await page.goto(django.origin);
      expect(await page.textContent('h1')).toBe('You are not signed in');
    });
  }
);
