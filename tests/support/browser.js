import axe from 'axe-core';
import { chromium } from 'playwright-core';
import { PASSWORD } from './django.js';
import { programs } from './needs.js';

export function launchBrowser(args = [], options = {}) {
  return chromium.launch({
    ...options,
    executablePath: programs.chromium,
    args: ['--disable-gpu', '--disable-quic', ...args]
  });
}

/** Fills in and sends Django's login form. */
export async function logIn(page, username = 'member') {
  await page.fill('[name=username]', username);
  await page.fill('[name=password]', PASSWORD);
  await page.press('[name=password]', 'Enter');
}

/** Adds an iframe to the page. */
export function addFrame(page, src) {
  const add = (body, url) =>
    body.append(Object.assign(body.ownerDocument.createElement('iframe'), { src: url }));
  return page.locator('body').evaluate(add, src);
}

/** What axe-core finds wrong with a page, in both colour schemes. */
export async function accessibilityFaults(page) {
  const faults = [];
  await page.evaluate(axe.source);
  for (const colorScheme of ['dark', 'light']) {
    await page.emulateMedia({ colorScheme });
    const { violations } = await page.evaluate('axe.run()');
    faults.push(
      ...violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${colorScheme} ${id}: ${html}`))
    );
  }
  return faults;
}
