import fc from 'fast-check';
import { expect, test } from 'vitest';
import { forbidCaching } from '../../src/lib/sveltekit/http/caching.ts';
import { APP, createApp, LOGIN_URL } from '../support/app.js';
import { holds } from '../support/property.js';
import { now } from '../support/tokens.js';
import { madeOf } from './arbitraries.js';
import { expectCalm } from './support.js';

const cookieText = (...pieces) => madeOf(...pieces).map((text) => encodeURIComponent(text.toWellFormed()));

test('no renewal cookie ends a session, or starts more than one renewal', async () => {
  const app = createApp({ issuer: { loginUrl: LOGIN_URL }, protect: { '/dashboard': true } });
  const claims = { sid: 'one', session_expiry: now() + 86_400 };
  app.login = (query) => ({ ...claims, nonce: query.get('nonce') });
  const signedIn = await app.signIn(claims);
  await holds(
    fc.asyncProperty(cookieText('0', '1', '9999999999', '-', '.', 'e9', 'Infinity', ' '), async (renew) => {
      const client = signedIn.copy();
      client.cookies.set('sso.renew', renew);
      app.logins.length = 0;
      for (const page of [await client.follow('/dashboard'), await client.follow('/dashboard')]) {
        expectCalm(app, page);
        expect([page.status, page.url.href]).toEqual([200, `${APP}/dashboard`]);
      }
      expect([[], ['none']]).toContainEqual(app.logins.map(({ prompt }) => prompt));
      if (/^\d{1,9}$/.test(renew)) expect(app.logins).toHaveLength(1);
    }),
    50
  );
});

test('no cookie for a long next leads anywhere but the page that was saved, or the default', async () => {
  const app = createApp({ issuer: { loginUrl: LOGIN_URL } });
  const [client, page] = [app.client(), `/about?q=${'x'.repeat(1200)}`];
  const { location } = await client.get(`/api/sso/login?next=${encodeURIComponent(page)}`);
  const [link, saved] = [new URL(location).searchParams.get('next'), client.cookies.get('sso.next')];
  const elsewhere = Buffer.from('//other.example').toString('base64url');
  await holds(
    fc.asyncProperty(
      fc.oneof(fc.constant(saved), cookieText(saved, elsewhere, 'A', '=', '_')),
      async (cookie) => {
        const response = await app.client().get(link, { headers: { cookie: `sso.next=${cookie}` } });
        expect(cookie === saved ? [page] : [page, '/']).toContain(response.location);
      }
    ),
    100
  );
});

test('whatever cache headers are set, before or after, a response with our cookie has only no-store', () => {
  const forCaches = fc.constantFrom(
    ...['cache-control', 'cdn-cache-control', 'vercel-cdn-cache-control', 'cloudflare-cdn-cache-control'],
    ...['surrogate-control', 'edge-control', 'expires', 'x-accel-expires']
  );
  const directives = madeOf('public', 'no-store', 'max-age=60', 's-maxage=60', ', ').map((text) =>
    text.replace(/[^ -~]/g, '')
  );
  const change = fc.tuple(fc.constantFrom('set', 'append', 'delete'), fc.mixedCase(forCaches), directives);
  const apply = ({ headers }, changes) => changes.forEach(([how, name, text]) => headers[how](name, text));
  return holds(
    fc.property(fc.array(change), fc.array(change), (before, after) => {
      const original = new Response(null, { headers: { 'set-cookie': 'sso.renew=1' } });
      apply(original, before);
      const response = forbidCaching(original);
      apply(response, [...after, ['set', 'x-other', 'kept']]);
      expect(Object.fromEntries(response.headers)).toEqual({
        'cache-control': expect.stringMatching(/^(?:private, )?no-store$/),
        'set-cookie': 'sso.renew=1',
        'x-other': 'kept'
      });
    })
  );
});
