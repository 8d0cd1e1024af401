import { expect, test } from 'vitest';
import { listen } from '../cli/support.js';
import { APP, createApp } from '../support/app.js';
import { ISSUER, SECRET } from '../support/tokens.js';

/** An app with two issuers. Each answers a call with the cookies that it got, and starts a session. */
async function withPartner(loginUrl) {
  const issuer = async (name, options) => ({
    secrets: [SECRET],
    apiUrl: await listen(({ headers }, response) =>
      response
        .writeHead(200, { 'sso-version': '3', 'set-cookie': `sessionid=at-${name}; Path=/` })
        .end(headers.cookie ?? '')
    ),
    ...options
  });
  const app = createApp({
    issuers: {
      django: await issuer('django', { issuer: ISSUER, loginUrl }),
      partner: await issuer('partner', {
        issuer: 'https://partner.example',
        loginUrl: 'https://partner.example/login'
      })
    }
  });
  app.run = async (event) => (await app.sso.fetchAsVisitor(event)('/api/')).text();
  const browser = app.client();
  async function cookiesAt(name) {
    browser.cookies.set('sso.issuer', name);
    return (await browser.json('/api/run')).body;
  }
  return { browser, cookiesAt };
}

test("the login at the Django on the app's host neither goes to another issuer nor is replaced by it", async () => {
  const { browser, cookiesAt } = await withPartner(`${APP}/login`);
  browser.cookies.set('sessionid', 'the-login');
  expect(await cookiesAt('partner')).toBe('');
  expect(await cookiesAt('partner')).toBe('sessionid=at-partner');
  expect(await cookiesAt('django')).toBe('sessionid=the-login');
});

test('a visitor has a session of their own at each of two issuers on other hosts', async () => {
  const { cookiesAt } = await withPartner(`${ISSUER}/login`);
  expect([await cookiesAt('django'), await cookiesAt('partner')]).toEqual(['', '']);
  expect(await cookiesAt('django')).toBe('sessionid=at-django');
  expect(await cookiesAt('partner')).toBe('sessionid=at-partner');
});
