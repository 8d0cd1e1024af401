import { describe, expect, test } from 'vitest';
import { accessibilityFaults } from '../../support/browser.js';
import { hasChromium, hasPythonModule } from '../../support/needs.js';
import { testInFirefox } from './firefox-cases.js';
import { FORMS, testMainCases } from './main-cases.js';
import {
  BODY_SIZE_LIMIT,
  button,
  comeBack,
  dialogOf,
  eventually,
  field,
  fill,
  prompted,
  submit,
  useOpenPages
} from './site.js';

// Each sends a text to the app from a script.
const SCRIPTS = {
  'fetch with a simple request': (text) => `void fetch('/api/saved', { method: 'POST', body: '${text}' })`,
  'fetch with a Request': (text) =>
    `void fetch(new Request('/api/saved', { method: 'POST', body: '${text}' }))`,
  'fetch with no-cors': (text) =>
    `void fetch('/api/saved', { method: 'POST', body: '${text}', mode: 'no-cors', headers: { a: 'b' } })`,
  'a remote command': (text) => `void saveCommand('${text}')`,
  XMLHttpRequest: (text) =>
    `{ const x = new XMLHttpRequest(); x.open('POST', '/api/saved'); x.send('${text}') }`,
  sendBeacon: (text) => `navigator.sendBeacon('/api/saved', '${text}')`
};

// Notes in localStorage every frame in which the heading can be seen, from the moment that Back shows the page.
const RECORD_FRAMES = `addEventListener('pageshow', ({ persisted }) => {
  if (!persisted) return;
  localStorage.restored = 'yes';
  (function look() {
    if (document.querySelector('h1').checkVisibility()) localStorage.seen = 'yes';
    if (document.querySelector('dialog[open]')) localStorage.locked = 'yes';
    requestAnimationFrame(look);
  })();
})`;

describe.runIf(hasChromium() && hasPythonModule('django'))(
  'Kit 2 and Auth.js, on two sites, under a CSP with nonces',
  () => {
    const site = useOpenPages({ app: 'Kit 2 with open pages', layout: 'two sites' });
    testMainCases(site);
    testInFirefox(site);

    describe('a write and its user', () => {
      test("no script's write is saved for another user", async (t) => {
        const profile = await site.profile(t);
        const page = await profile.open();
        const own = Object.values(SCRIPTS).map((script) => [script, crypto.randomUUID()]);
        for (const [script, text] of own) {
          await page.evaluate(script(text));
          await eventually(() => site.savedBy(text)).toEqual(['member']);
        }
        await profile.become('staff');
        // With no status to be had, the page stays for the next script.
        await page.route('**/api/sso/status', (route) => route.abort());
        for (const [name, script] of Object.entries(SCRIPTS)) {
          const answer = page.waitForResponse((response) => response.request().method() === 'POST');
          await page.evaluate(script('foreign'));
          expect((await answer).status(), name).toBe(409);
        }
        expect((await site.outcome('foreign')).runs).toBe(0);
      });

      test.for([
        ['with the line', {}],
        ['without the line', { watch: false }],
        ['without scripts', { javaScriptEnabled: false }]
      ])(
        "%s, a button's formaction keeps its query, and is for the page's user alone",
        async ([, options], t) => {
          const profile = await site.profile(t, options);
          const page = await profile.open();
          const own = await fill(page, 'native');
          await page.click('#other');
          await eventually(async () => (await site.outcome(own)).saved).toEqual([
            { user: 'member', bytes: 0, search: '?/save&other=%201' }
          ]);
          await eventually(() => field(page, 'native').inputValue()).toBe('');
          const text = await fill(page, 'native');
          await profile.become('staff');
          await page.click('#other');
          await page.getByRole('heading', { name: 'Nothing was saved' }).waitFor();
          expect((await site.outcome(text)).runs).toBe(0);
        }
      );

      test.for([
        [
          'a native form, whose action hydration has reset',
          { watch: false },
          'native',
          (page) => submit(page, 'native')
        ],
        ['a remote form', { watch: false }, 'remote', (page) => submit(page, 'remote')],
        ['form.submit()', { watch: false }, 'native', (page) => page.evaluate('native.submit()')],
        ['form.submit() with the line', {}, 'native', (page) => page.evaluate('native.submit()')],
        [
          'a remote form without scripts',
          { javaScriptEnabled: false },
          'remote',
          (page) => submit(page, 'remote')
        ]
      ])('%s is refused for another user', async ([, options, form, send], t) => {
        const profile = await site.profile(t, options);
        const page = await profile.open();
        const text = await fill(page, form);
        await profile.become('staff');
        await send(page);
        await page.waitForSelector('text=Someone else has signed in');
        expect((await site.outcome(text)).runs).toBe(0);
      });

      test('a page that began untagged takes the tag from its data', async (t) => {
        const profile = await site.profile(t);
        const page = await profile.open('/about');
        await page.click('text=Work');
        const text = await fill(page, 'enhanced');
        await profile.become('staff');
        await submit(page, 'enhanced');
        await prompted(page, 'Nothing was saved');
        expect((await site.outcome(text)).runs).toBe(0);
      });
    });

    describe('the page follows the login', () => {
      test('an ordinary load makes no request, and breaks neither hydration nor the policy', async (t) => {
        const profile = await site.profile(t);
        const seen = [];
        profile.context.on(
          'request',
          (request) => request.url().includes('/api/sso') && seen.push(request.url())
        );
        profile.context.on('console', (message) => seen.push(message.text()));
        const page = await profile.open();
        await (await profile.open()).waitForLoadState('networkidle');
        expect(seen).toEqual([]);
        expect(await page.getAttribute('#native', 'action')).toBe('?/save');
      });

      test('Back shows no frame of the page after a logout at Django', async (t) => {
        const profile = await site.profile(t);
        const observer = await profile.open('/about');
        await profile.context.addInitScript(RECORD_FRAMES);
        const page = await profile.open();
        await page.goto(`${site.django}/test/anyone/`);
        await profile.logOutAtDjango();
        await page.evaluate('history.back()');
        await eventually(() => observer.evaluate('({ ...localStorage })')).toEqual({
          restored: 'yes',
          locked: 'yes'
        });
      });

      test('Back shows the page again to its own user, from the cache, even after a status request', async (t) => {
        const profile = await site.profile(t);
        const observer = await profile.open('/about');
        await profile.context.addInitScript(RECORD_FRAMES);
        const page = await profile.open();
        await Promise.all([page.waitForEvent('requestfinished'), comeBack(page)]);
        await page.goto(`${site.django}/test/anyone/`);
        await page.evaluate('history.back()');
        await eventually(() => observer.evaluate('({ ...localStorage })')).toEqual({
          restored: 'yes',
          seen: 'yes'
        });
      });

      test("Back does not put one user's text into the next user's page", async (t) => {
        const profile = await site.profile(t);
        const page = await profile.open();
        await fill(page, 'native');
        await page.goto(`${site.url}/about`);
        await profile.become('staff');
        await page.evaluate('history.back()');
        const state = `[document.title, document.querySelector('#native input')?.value, 'hydrated' in document.body.dataset]`;
        await eventually(() => page.evaluate(state).catch(String)).toEqual(['Private to staff', '', true]);
      });

      test('a network error is no sign-out', async (t) => {
        const profile = await site.profile(t);
        const page = await profile.open();
        await profile.context.setOffline(true);
        await Promise.all([page.waitForEvent('requestfailed'), comeBack(page)]);
        const text = await fill(page, 'enhanced');
        await submit(page, 'enhanced');
        await prompted(page, 'The server is unavailable');
        expect(await page.isVisible('h1')).toBe(true);
        await profile.context.setOffline(false);
        await button(page, 'Try again').click();
        await eventually(() => site.savedBy(text)).toEqual(['member']);
      });

      test('a page that needs no session is shown again, as to a visitor', async (t) => {
        const profile = await site.profile(t);
        const page = await profile.open('/contact');
        await profile.logOutAtDjango();
        await comeBack(page);
        await page.waitForSelector('text=Hello, visitor');
      });

      test("another user's login in the window reloads the page, and nothing is sent", async (t) => {
        const profile = await site.profile(t);
        const page = await profile.open();
        const text = await fill(page, 'enhanced');
        await profile.logOutAtDjango();
        await submit(page, 'enhanced');
        await profile.logInThrough(button(page, 'Sign in'), 'staff');
        await prompted(page, 'Nothing was saved');
        expect([await page.textContent('h1'), (await site.outcome(text)).runs]).toEqual([
          'Private to staff',
          0
        ]);
      });

      test("reloading the page's data after a logout keeps the text", async (t) => {
        const profile = await site.profile(t);
        const page = await profile.open();
        const text = await fill(page, 'enhanced');
        await profile.logOutAtDjango();
        const reloaded = page.evaluate('invalidateAll()');
        await profile.logInThrough(button(page, 'Sign in'));
        await reloaded;
        expect(await field(page, 'enhanced').inputValue()).toBe(text);
      });
    });

    describe('typed work', () => {
      test('one login sends what waits in two tabs', async (t) => {
        const profile = await site.profile(t);
        const [first, second] = [await profile.open(), await profile.open()];
        const text = await fill(first, 'enhanced');
        await profile.logOutAtDjango();
        await submit(first, 'enhanced');
        await second.evaluate(SCRIPTS['a remote command'](`${text}-2`));
        await prompted(second, 'Your session has ended');
        await profile.logInThrough(button(first, 'Sign in'));
        await eventually(async () => [await site.savedBy(text), await site.savedBy(`${text}-2`)]).toEqual([
          ['member'],
          ['member']
        ]);
      });

      test("if the app's code had begun, the user decides whether to send again", async (t) => {
        const profile = await site.profile(t);
        const page = await profile.open('/loose');
        const text = await fill(page, 'enhanced');
        await profile.logOutAtDjango();
        await submit(page, 'enhanced');
        await profile.logInThrough(button(page, 'Sign in'));
        await prompted(page, 'Send it again?');
        expect(await site.outcome(text)).toEqual({ saved: [], runs: 1 });
        await button(page, 'Send again').click();
        await eventually(() => site.savedBy(text)).toEqual(['member']);
      });

      test.for(FORMS)('the %s form waits for a fresh login', async (form, t) => {
        const profile = await site.profile(t);
        const page = await profile.open('/dashboard/fresh');
        const text = await fill(page, form);
        await profile.age();
        await submit(page, form);
        await prompted(page, 'Confirm that it is you');
        await profile.logInThrough(button(page, 'Sign in'));
        await eventually(() => site.outcome(text)).toMatchObject({ saved: [{ user: 'member' }], runs: 1 });
      });

      test.for(FORMS)(
        'the %s form keeps its page on a 503 and on a 413, and giving up leaves it usable',
        async (form, t) => {
          const page = await (await site.profile(t)).open();
          const text = await fill(page, form, { prefix: 'down', bytes: BODY_SIZE_LIMIT + 1 });
          await submit(page, form);
          await prompted(page, 'That is too large to send');
          await page.keyboard.press('Escape');
          await page.setInputFiles(`#${form} [type=file]`, []);
          await (form === 'remote' ? button(page, 'Send again').click() : submit(page, form));
          await prompted(page, 'The server is unavailable');
          expect(await field(page, form).inputValue()).toBe(text);
          await button(page, 'Try again').click();
          await eventually(() => field(page, form).inputValue()).toBe('');
          await page.waitForSelector(`#${form} button:enabled`);
          expect(await site.savedBy(text)).toEqual(['member']);
        }
      );

      test('without scripts, a login in a new tab and a reload save the text and the file', async (t) => {
        const profile = await site.profile(t, { javaScriptEnabled: false });
        const page = await profile.open();
        const text = await fill(page, 'native', { bytes: 1000 });
        await profile.logOutAtDjango();
        await submit(page, 'native');
        const tab = await profile.logInThrough(page.getByRole('link', { name: 'Sign in in a new tab' }));
        await tab.waitForSelector('h1:text("You are signed in")');
        await page.reload();
        expect(await site.outcome(text)).toMatchObject({ saved: [{ user: 'member', bytes: 1000 }], runs: 1 });
      });

      test('across sites, a user is warned, and Stay signed in renews through a window', async (t) => {
        const profile = await site.profile(t);
        const page = await profile.open();
        // The page alone is told that its hour is nearly over.
        const { startedAt } = await profile.status();
        await page.route('**/api/sso/status', async (route) => {
          const json = await profile.status();
          await route.fulfill({
            json: json.startedAt === startedAt ? { ...json, now: json.expiresAt - 100 } : json
          });
        });
        await comeBack(page);
        await prompted(page, 'Are you still there?');
        await button(page, 'Stay signed in').click();
        await dialogOf(page).waitFor({ state: 'detached' });
        expect((await profile.status()).startedAt).toBeGreaterThan(startedAt);
      });
    });

    describe('the dialog', () => {
      async function lockedPage(t, options) {
        const profile = await site.profile(t, options);
        const page = await profile.open();
        const text = await fill(page, 'native');
        await profile.logOutAtDjango();
        await comeBack(page);
        await page.waitForSelector('h1', { state: 'hidden' });
        return { profile, page, text };
      }

      test('hides the page from every reader, works by keyboard on a phone, and gives the focus back', async (t) => {
        const { profile, page, text } = await lockedPage(t, { viewport: { width: 320, height: 568 } });
        await prompted(page, 'Your session has ended');
        expect(await page.evaluate('document.title + document.body.innerText')).not.toContain('member');
        expect(await accessibilityFaults(page)).toEqual([]);
        const { x, width } = await dialogOf(page).boundingBox();
        expect([x > 0, x + width < 320]).toEqual([true, true]);

        // Someone who is still typing presses no button, and Escape does not show the page.
        for (const key of ['Space', 'Enter', 'Escape', 'Escape']) await page.keyboard.press(key);
        await prompted(page, 'Your session has ended');
        expect([profile.context.pages().length, await page.isVisible('h1')]).toEqual([1, false]);
        await page.keyboard.press('Tab');
        await profile.logInThrough({ click: () => page.keyboard.press('Enter') });
        await page.waitForSelector('h1');
        expect(await page.evaluate('[document.title, document.activeElement.value]')).toEqual([
          'Private to member',
          text
        ]);
      });

      test('can be translated', async (t) => {
        const watch =
          "{ texts: () => ({ ended: { title: '<b>Vorbei</b>', message: '' }, signIn: 'Anmelden' }) }";
        const { page } = await lockedPage(t, { watch });
        await prompted(page, '<b>Vorbei</b>');
        expect(await dialogOf(page).getByRole('button').allTextContents()).toEqual([
          'Anmelden',
          'Continue signed out'
        ]);
      });

      test("can be replaced by the app's own", async (t) => {
        const watch = `{ dialog({ kind, actions }, target) {
        target.append(Object.assign(document.createElement('button'), { textContent: kind, onclick: actions[0].run }));
        return () => (window.wasRemoved = true);
      } }`;
        const { profile, page } = await lockedPage(t, { watch });
        await profile.logInThrough(page.getByRole('button', { name: 'ended' }));
        await page.waitForSelector('h1');
        expect(await page.evaluate('window.wasRemoved')).toBe(true);
      });
    });
  }
);
