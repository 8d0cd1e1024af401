import { describe, expect, test } from 'vitest';
import { eventually, field, fill, prompted, submit } from './site.js';

/** Each sends a text to the app from a script. */
export const SCRIPTS = {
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

export function testWrites(site) {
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
}
