import { once } from 'node:events';
import http from 'node:http';
import { describe, expect, test } from 'vitest';
import { hasChromium, hasPythonModule } from '../../support/needs.js';
import { testMainCases } from './main-cases.js';
import { button, dialogOf, eventually, field, fill, prompted, submit, useOpenPages } from './site.js';

const LIFETIME_SECONDS = 15;

describe.runIf(hasChromium() && hasPythonModule('django'))('Better Auth, on one origin with Django', () => {
  const site = useOpenPages({ app: 'Better Auth with open pages', layout: 'one origin' });
  testMainCases(site);

  test('the tag causes no preflight where a POST is redirected to another origin', async (t) => {
    const methods = [];
    const other = http.createServer(({ method }, response) => {
      methods.push(method);
      response.writeHead(200, { 'access-control-allow-origin': '*' }).end('reached');
    });
    await once(other.listen(0, '127.0.0.1'), 'listening');
    t.onTestFinished(() => other.close().closeAllConnections());
    const page = await (await site.profile(t)).open();
    const url = `/api/saved?then=http://127.0.0.1:${other.address().port}/`;
    const text = await page.evaluate(
      `fetch('${url}', { method: 'POST', body: 'x' }).then((answer) => answer.text())`
    );
    expect([text, methods]).toEqual(['reached', ['GET']]);
  });

  describe.concurrent('a short login', () => {
    test('outlasts its end at both apps while the user types, with no dialog', async (t) => {
      const profile = await site.profile(t, { seconds: LIFETIME_SECONDS });
      const { expiresAt } = await profile.status();
      const page = await profile.open();
      const text = await fill(page, 'enhanced');
      await eventually(async () => {
        await page.keyboard.press('End');
        expect(await dialogOf(page).count()).toBe(0);
        return (await profile.status()).now;
      }, t).toBeGreaterThan(expiresAt + 1);
      await submit(page, 'enhanced');
      await eventually(() => site.savedBy(text), t).toEqual(['member']);
      const silent = await profile.context.request.get(`${site.url}/api/sso/window?prompt=none`);
      expect(await silent.text()).toContain('You are signed in');
    });

    test('ends in an untouched tab, which is warned first and then locked', async (t) => {
      const profile = await site.profile(t, { seconds: LIFETIME_SECONDS });
      const { startedAt } = await profile.status();
      const page = await profile.open();
      await page.evaluate("native.text.value = 'kept'");
      await prompted(page, 'Are you still there?');
      expect((await profile.status()).startedAt).toBe(startedAt);
      await prompted(page, 'Your session has ended');
      expect(await page.isVisible('h1')).toBe(false);
      await profile.logInThrough(button(page, 'Sign in'));
      await page.waitForSelector('h1');
      expect(await field(page, 'native').inputValue()).toBe('kept');
    });
  });
});
