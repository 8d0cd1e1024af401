import { expect, test } from 'vitest';
import { button, dialogOf, eventually, field, fill, prompted, submit } from './site.js';

export const FORMS = ['native', 'enhanced', 'remote'];

/** What must hold on every Kit, backend and layout. */
export function testMainCases(site) {
  test.for(FORMS)(
    "the %s form is not saved in the next user's account, and the page says why",
    async (form, t) => {
      const profile = await site.profile(t);
      const page = await profile.open();
      const text = await fill(page, form);
      await profile.become('staff');
      await submit(page, form);
      await prompted(page, 'Nothing was saved');
      expect([await page.textContent('h1'), await field(page, form).inputValue()]).toEqual([
        'Private to staff',
        ''
      ]);
      expect(await site.outcome(text)).toEqual({ saved: [], runs: 0 });
    }
  );

  test.for(FORMS)(
    'the %s form that is sent after a logout is saved once, with its file, after a login',
    async (form, t) => {
      const profile = await site.profile(t);
      const page = await profile.open();
      const address = page.url();
      const text = await fill(page, form, { bytes: 500_000 });
      await profile.logOutAtDjango();
      await submit(page, form);
      await page.waitForSelector('h1', { state: 'hidden' });
      const window = await profile.logInThrough(button(page, 'Sign in'));
      await eventually(() => window.isClosed()).toBe(true);
      await eventually(() => field(page, form).inputValue()).toBe('');
      expect(await site.outcome(text)).toMatchObject({
        saved: [{ user: 'member', bytes: 500_000 }],
        runs: 1
      });
      expect([await dialogOf(page).count(), page.url().replace('?/save', '')]).toEqual([0, address]);
    }
  );

  test('a sign-out clears the other tab, and that signs nobody back in', async (t) => {
    const profile = await site.profile(t);
    const [page, other] = [await profile.open(), await profile.open()];
    await fill(other, 'native');
    await page.click('text=Log out');
    await other.waitForSelector('h1:text("You are signed out")');
    expect((await profile.status()).tag).toBeUndefined();
  });

  test('without the line, a form that the router rendered is saved for its own user and for no other', async (t) => {
    const profile = await site.profile(t, { watch: false });
    const page = await profile.open('/contact');
    await page.click('text=Work');
    const own = await fill(page, 'enhanced');
    const address = page.url();
    await submit(page, 'enhanced');
    await eventually(() => field(page, 'enhanced').inputValue()).toBe('');
    expect([await site.savedBy(own), page.url()]).toEqual([['member'], address]);

    const text = await fill(page, 'enhanced');
    await profile.become('staff');
    await submit(page, 'enhanced');
    await page.waitForSelector('text=Someone else has signed in');
    expect((await site.outcome(text)).runs).toBe(0);
  });
}
