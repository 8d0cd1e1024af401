import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { until } from '../../scripts/lib/servers.js';
import { addFrame, launchBrowser, logIn } from '../support/browser.js';
import { STRICT_CSP } from '../support/django.js';
import { hasChromium, hasPythonModule } from '../support/needs.js';
import { startPair } from '../support/pair.js';

// Like a site that merges a view's policy with its own, and knows only some directives.
const CHECKED_CSP = `
def check_csp(get_response):
    def check(request):
        response = get_response(request)
        for directive in filter(None, response.get("Content-Security-Policy", "").split(";")):
            if not directive.split()[0].endswith("-src"):
                raise ValueError(f"Unknown directive: {directive}")
        del response["X-Frame-Options"]
        return response
    return check
MIDDLEWARE = [f"{__name__}.check_csp", *MIDDLEWARE]`;

describe.runIf(hasChromium() && hasPythonModule('django'))('the examples in Chromium, on two sites', () => {
  let browser, django, app;
  beforeAll(async () => {
    const pair = await startPair();
    ({ django, app } = pair);
    browser = await launchBrowser();
    return () => Promise.all([browser.close(), pair.stop()]);
  });

  async function newPage(options) {
    const context = await browser.newContext(options);
    onTestFinished(() => context.close());
    return context.newPage();
  }
  const me = async (page) => (await page.request.get(`${app.origin}/api/me`)).json();
  const signedOut = (page) => until(async () => (await me(page)).code === 'session_required', 'the sign-out');
  async function signedIn(username, options) {
    const page = await newPage(options);
    await page.goto(`${app.origin}/dashboard`);
    await logIn(page, username);
    await page.waitForURL(`${app.origin}/dashboard`);
    return page;
  }

  test("a deep link goes through Django's login form and arrives byte for byte", async () => {
    const page = await newPage();
    const next = '/dashboard?q=a%26b&p=2#row-3';
    await page.goto(`${app.origin}/api/sso/login?next=${encodeURIComponent(next)}`);
    expect(page.url()).toContain(`${django.origin}/accounts/login/`);
    await logIn(page);
    await page.waitForURL(app.origin + next);
    expect(await me(page)).toMatchObject({
      user: { id: expect.stringMatching(/^django:\d+$/), username: 'member', roles: [] },
      sso: { issuer: 'django', authTime: expect.any(Number) }
    });
  });

  test('it all works without JavaScript, and /admin is for staff', async () => {
    const member = await signedIn('member', { javaScriptEnabled: false });
    expect((await member.goto(`${app.origin}/admin`)).status()).toBe(403);
    const staff = await signedIn('staff', { javaScriptEnabled: false });
    expect((await staff.goto(`${app.origin}/admin`)).status()).toBe(200);
  });

  test('a redirect from Django lands signed in, and its tokens sign nobody else in', async () => {
    const page = await newPage();
    await page.goto(`${django.origin}/accounts/login/`);
    await logIn(page);
    await page.waitForURL(`${django.origin}/`);
    const urls = [];
    page.on('request', (request) => request.url().includes('token=') && urls.push(request.url()));
    await page.goto(`${django.origin}/go/?next=/dashboard`);
    expect(page.url()).toBe(`${app.origin}/dashboard`);
    const [unsolicited, bound] = urls;

    const stranger = await newPage();
    expect((await stranger.goto(bound)).status()).toBe(401);
    expect(await stranger.textContent('code')).toBe('token_replayed');
    await stranger.goto(unsolicited);
    expect(stranger.url()).toContain(`${django.origin}/accounts/login/`);
    expect((await me(stranger)).code).toBe('session_required');

    await page.goto(bound);
    expect(page.url()).toBe(`${app.origin}/dashboard`);
  });

  test('signing out of the app, from a guarded page, signs out of Django', async () => {
    const page = await signedIn();
    await page.click('text=Sign out');
    await page.waitForURL(`${app.origin}/`);
    await page.goto(`${app.origin}/dashboard`);
    expect(page.url()).toContain(`${django.origin}/accounts/login/`);
  });

  test('signing out of Django signs out of the app, and client-side navigation then goes to sign-in', async () => {
    const page = await signedIn();
    await page.goto(app.origin, { waitUntil: 'networkidle' });
    const other = await page.context().newPage();
    await other.goto(django.origin);
    await other.click('button:text("Sign out")');
    await signedOut(page);
    await page.click('text=Open the dashboard');
    await logIn(page);
    await page.waitForURL(`${app.origin}/dashboard`);
  });

  test('a logout made while the app is down takes effect once it is back', async () => {
    const page = await signedIn();
    await page.goto(django.origin);
    await app.stop();
    await page.click('button:text("Sign out")');
    await page.waitForSelector('button:text("Sign out")', { state: 'detached' });
    await app.start();
    await signedOut(page);
    expect(app.output()).toContain('"type":"revoked"');
  });

  test('a group joined or left in Django shows in the same session', async () => {
    const page = await signedIn();
    const { expires } = await me(page);
    await page.goto(django.origin);
    for (const [button, roles] of [
      ['Join', ['editors']],
      ['Leave', []]
    ]) {
      await page.click(`button:has-text("${button}")`);
      await expect.poll(() => me(page), { timeout: 20_000 }).toMatchObject({ user: { roles }, expires });
    }
  });

  test('deactivating a user ends their session', async () => {
    const page = await signedIn('staff');
    await django.shell(`u = User.objects.get(username='staff'); u.is_active = False; u.save()`);
    await django.manage('sso_deliver');
    expect((await me(page)).code).toBe('session_required');
  });

  test("prompt=none is quiet, and prompt=login asks again at Django's form", async () => {
    const anonymous = await newPage();
    await anonymous.goto(`${app.origin}/api/sso/login?prompt=none&next=/?quiet`);
    expect(anonymous.url()).toBe(`${app.origin}/?quiet`);

    const page = await signedIn();
    await page.context().clearCookies({ domain: '127.0.0.1' });
    await page.goto(`${app.origin}/api/sso/login?prompt=none`);
    const before = (await me(page)).sso.authTime;
    await page.goto(`${app.origin}/api/sso/login?prompt=login&next=/dashboard`);
    await logIn(page);
    await page.waitForURL(`${app.origin}/dashboard`);
    expect((await me(page)).sso.authTime).toBeGreaterThan(before);
  });

  test('in a frame on another site, the sign-in stops and the log names the frame', async () => {
    const page = await signedIn();
    await page.goto(django.origin);
    await addFrame(page, `${app.origin}/dashboard`);
    await expect.poll(app.output, { timeout: 20_000 }).toContain('The app is in an iframe');
  });

  test("Django's pages show under a middleware that checks their policy, and no site can frame them", async () => {
    await django.restart(CHECKED_CSP);
    onTestFinished(() => django.restart());
    const page = await signedIn();
    const question = `${django.origin}/sso/logout/?aud=${app.origin}`;
    expect((await page.goto(question)).status()).toBe(200);

    await page.goto(django.origin);
    const refusal = page.waitForEvent('console', (message) =>
      message.text().includes("frame-ancestors 'none'")
    );
    await addFrame(page, question);
    expect((await refusal).type()).toBe('error');
  });

  describe.each(['query', 'fragment'])('%s delivery', (delivery) => {
    beforeAll(() => django.restart(`SVELTEKIT_SSO["APPS"]["web"]["DELIVERY"] = "${delivery}"${STRICT_CSP}`));
    afterAll(() => django.restart());

    test("signs in under Django's form-action 'self', and leaves no token behind", async () => {
      const page = await newPage();
      const requests = [];
      page.on('request', (request) => requests.push(request));
      await page.goto(`${app.origin}/dashboard?a=1`);
      await logIn(page);
      await page.waitForURL(`${app.origin}/dashboard?a=1`);
      const { entries } = await (await page.context().newCDPSession(page)).send('Page.getNavigationHistory');
      expect(entries.map(({ url }) => url).join()).not.toContain('token=');
      expect(requests.map((request) => request.headers().referer).join()).not.toContain('token=');
      expect(requests.some((request) => request.url().includes('?token='))).toBe(delivery === 'query');
    });
  });
});
