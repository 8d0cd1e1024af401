import puppeteer from 'puppeteer-core';
import { beforeAll, describe, expect, test } from 'vitest';
import { which } from '../../../scripts/lib/run.js';
import { PASSWORD } from '../../support/django.js';
import { needs } from '../../support/needs.js';
import { eventually } from './site.js';

const firefox = process.env.FIREFOX_PATH ?? which('firefox-esr', 'firefox');

export function testInFirefox(site) {
  describe.runIf(needs(firefox, 'Firefox', 'sudo apt-get install firefox-esr'))('in Firefox', () => {
    let browser;
    beforeAll(async () => {
      browser = await puppeteer.launch({ browser: 'firefox', executablePath: firefox, timeout: 0 });
      return () => browser.close();
    });

    const read = (page, expression) => eventually(() => page.evaluate(expression).catch(String));
    const title = (page) => read(page, "document.querySelector('dialog[open] h2')?.textContent");

    /** The member's page, with a text typed into this form. `other` is a tab that the page hears nothing from. */
    async function withText(t, form) {
      const context = await browser.createBrowserContext();
      t.onTestFinished(() => context.close());
      const other = await context.newPage();
      // From Django's page, so that the sign-in ends on no page of the app's.
      async function become(name) {
        await other.goto(`${site.django}/test/in/${name}/?seconds=3600`);
        await other.goto(`${site.url}/api/sso/login?next=/icon.svg`);
        await read(other, 'location.pathname').toBe('/icon.svg');
      }
      async function logOut() {
        await other.goto(`${site.django}/test/out/`);
        await other.goto(`${site.url}/icon.svg`);
        await read(other, "fetch('/api/sso/status').then((answer) => answer.json())").toEqual({
          path: '/api/sso',
          now: expect.any(Number)
        });
      }
      await become('member');
      const page = await context.newPage();
      await page.goto(`${site.url}/dashboard/work`);
      await page.waitForSelector('[data-hydrated]');
      const text = crypto.randomUUID().slice(0, 8);
      await page.type(`#${form} input`, text);
      return { context, page, other, text, become, logOut };
    }

    test("a form is not saved in the next user's account, nor shown to them", async (t) => {
      const { page, text, become } = await withText(t, 'native');
      await become('staff');
      await page.evaluate('native.requestSubmit()');
      await title(page).toBe('Nothing was saved');
      await read(page, '[document.title, native.text.value]').toEqual(['Private to staff', '']);
      expect((await site.outcome(text)).runs).toBe(0);
    });

    test.for(['native', 'enhanced'])(
      'the %s form is saved once after a login in another window',
      async (form, t) => {
        const { context, page, other, text, logOut } = await withText(t, form);
        await logOut();
        await page.evaluate(`${form}.requestSubmit()`);
        await read(page, "document.querySelector('h1').checkVisibility()").toBe(false);
        await title(page).toBe('Your session has ended');
        await page.bringToFront();
        await page.locator('dialog button').click();
        const opened = async () => (await context.pages()).filter((tab) => tab !== page && tab !== other);
        await eventually(opened).toHaveLength(1);
        const [window] = await opened();
        await read(window, "document.readyState + !!document.querySelector('[name=password]')").toBe(
          'completetrue'
        );
        await window.evaluate(`{
        const form = document.querySelector('[name=password]').form;
        [form.username.value, form.password.value] = ['member', '${PASSWORD}'];
        setTimeout(() => form.submit());
      }`);
        await eventually(opened).toHaveLength(0);
        await read(page, `${form}.text.value`).toBe('');
        expect(await site.outcome(text)).toMatchObject({ saved: [{ user: 'member' }], runs: 1 });
      }
    );

    test('a sign-out clears the other tab, and Back shows nothing private', async (t) => {
      const { page, other } = await withText(t, 'native');
      await other.goto(`${site.url}/dashboard/work`);
      await other.waitForSelector('[data-hydrated]');
      await other.click('nav button');
      await read(page, 'document.title').toBe('You are signed out');
      await read(other, 'location.pathname').toBe('/');
      await other.evaluate('history.back()');
      await read(other, "!!document.querySelector('[name=password]')").toBe(true);
    });
  });
}
