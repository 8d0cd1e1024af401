// Links, cookies and headers that the bridge writes or reads for itself, as another site might make them up.
import { base64url } from 'jose';
import { expect, test } from 'vitest';
import { digest } from '../../../src/lib/platform/digest.js';
import { createApp, LOGIN_URL } from '../../support/app.js';
import { ISSUER } from '../../support/tokens.js';

const withLogin = (options) =>
  createApp({ issuer: { loginUrl: LOGIN_URL, logoutUrl: `${ISSUER}/logout` }, ...options });

/** Where the link to the saved page `linked` leads, when the cookie holds `saved`. */
async function continueTo(linked, saved, basePath = '') {
  const link = `${basePath}/api/sso/continue?to=${digest(linked).slice(0, 16)}`;
  const headers = { cookie: `sso.next=${base64url.encode(saved)}` };
  return (await withLogin({ basePath }).client().get(link, { headers })).location;
}

test('a saved next is followed only by its own link, on its own app, and within the site', async () => {
  expect(await continueTo('/about', '/about')).toBe('/about');
  expect(await continueTo('/dashboard', '/about')).toBe('/');
  expect(await continueTo('/about', '/about', '/shop')).toBe('/shop/');
  expect(await continueTo('https://other.example/', 'https://other.example/')).toBe('/');
});

test('a next that only begins like a link to a saved one is checked as any other', async () => {
  const next = '/api/sso/continue?to=\r\nx-planted: 1';
  expect((await createApp().client().post('/api/sso/logout', { next })).location).toBe('/');
});

test('the routes that follow a sign-out pass on no next from another site', async () => {
  const query = '?next=https://other.example/';
  const { location } = await withLogin().client().get(`/api/sso/logout/issuer${query}`);
  expect(new URL(location).searchParams.get('next')).toBe('/');
  const { status, text } = await createApp().client().get(`/api/sso/signed-out${query}`);
  expect([status, text.includes('other.example')]).toEqual([200, false]);
});

test('a sign-in page that a browser would read as another site is not used', async () => {
  const app = withLogin({ protect: { '*': true }, auth: { pages: { signIn: '/\\other.example/about' } } });
  expect((await app.client().get('/about')).location).toBe('/api/sso/login?next=%2Fabout');
});

test('many binding cookies are cleared a few at a time, so that the response fits a proxy', async () => {
  const client = withLogin().client();
  for (let index = 0; index < 60; index++) client.cookies.set(`sso.bind.${index}`, 'old');
  expect((await client.get('/api/sso/login')).headers.getSetCookie()).toHaveLength(10);
});

test.each(['/dashboard', '/api/sso/health'])('a remote function that names %s is guarded', async (page) => {
  const client = createApp({ protect: { '*': true, '/about': false } }).client();
  const { status } = await client.json('/_app/remote/a/b', { headers: { 'x-sveltekit-pathname': page } });
  expect(status).toBe(401);
});
