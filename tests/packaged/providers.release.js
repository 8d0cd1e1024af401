import { fileURLToPath } from 'node:url';
import { beforeAll, describe, expect, test } from 'vitest';
import { freePort, startServer } from '../../scripts/lib/servers.js';
import { hasChromium, hasPythonModule } from '../support/needs.js';
import { node24 } from './support/installs.js';
import { hydrated, useBrowser } from './support/pages.js';
import { useSite } from './support/site.js';

const OIDC_SERVER = fileURLToPath(new URL('support/oidc-server.js', import.meta.url));

describe.runIf(hasChromium() && hasPythonModule('django'))('beside other Auth.js providers', () => {
  // WebAuthn takes no IP address for a site.
  const site = useSite({ host: 'localhost' });
  const { newPage, signedIn, session } = useBrowser(site);
  let company;

  beforeAll(async () => {
    const issuer = `http://127.0.0.1:${await freePort()}`;
    company = { AUTH_COMPANY_ISSUER: issuer, AUTH_COMPANY_ID: 'app', AUTH_COMPANY_SECRET: 'a-client-secret' };
    const args = [OIDC_SERVER, issuer, `${site.url}/auth/callback/company`];
    const server = await startServer(await node24(), args, {}, (output) => output.includes('Listening'));
    return () => server.stop();
  });

  async function choose(page, button) {
    await page.goto(site.url);
    await hydrated(page);
    await page.click(`text=${button}`);
    await page.waitForURL(`${site.url}/dashboard`);
  }

  async function addPasskey(page) {
    const devtools = await page.context().newCDPSession(page);
    await devtools.send('WebAuthn.enable');
    const { authenticatorId } = await devtools.send('WebAuthn.addVirtualAuthenticator', {
      options: {
        protocol: 'ctap2',
        transport: 'internal',
        hasResidentKey: true,
        hasUserVerification: true,
        isUserVerified: true
      }
    });
    await choose(page, 'Add a passkey');
    expect((await devtools.send('WebAuthn.getCredentials', { authenticatorId })).credentials).toHaveLength(1);
  }

  async function expectStillBridged(page, { user, sso }) {
    expect(await session(page)).toMatchObject({ user: { id: user.id, roles: ['staff', 'superuser'] }, sso });
    expect((await page.goto(`${site.url}/admin`)).status()).toBe(200);
    await page.goto(site.django.origin);
    await page.click('button:text("Sign out")');
    await expect.poll(() => session(page), { timeout: 20_000 }).toBeNull();
  }

  describe.each(['database', 'jwt'])('with %s sessions', (STRATEGY) => {
    beforeAll(() => site.serve('with other providers', { env: { ...company, STRATEGY } }));

    test('an OIDC user passes the guard, has no roles, and signs out', async () => {
      const page = await newPage();
      await choose(page, 'Use the company account');
      expect(await page.textContent('h1')).toBe('Signed in as Company User');
      expect(await session(page)).not.toHaveProperty('sso');
      expect((await page.goto(`${site.url}/admin`)).status()).toBe(403);
      await page.goto(`${site.url}/dashboard`);
      await page.click('text=Log out');
      await page.waitForURL(`${site.url}/`);
      expect(await session(page)).toBeNull();
    });

    test.each([
      ['adds a passkey', addPasskey],
      ['links an OIDC account', (page) => choose(page, 'Use the company account')]
    ])(
      "a bridged user who %s keeps their roles, and Django's logout still ends the session",
      async (_, add) => {
        const page = await signedIn('staff');
        const before = await session(page);
        await add(page);
        await expectStillBridged(page, before);
      }
    );

    test("the passkey alone signs that user in, with none of Django's roles", async () => {
      const page = await signedIn('staff');
      await addPasskey(page);
      await page.context().clearCookies();
      await choose(page, 'Use a passkey');
      expect(await page.textContent('h1')).toBe('Signed in as Staff User');
      expect(await session(page)).not.toHaveProperty('sso');
      expect((await page.goto(`${site.url}/admin`)).status()).toBe(403);
    });
  });
});
