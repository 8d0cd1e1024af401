import { describe, expect, test, vi } from 'vitest';
import { memoryStore } from '../../../src/lib/index.ts';
import { APP, createApp } from '../../support/app.js';
import { stopClock } from '../../support/clock.js';
import { hmac, ISSUER, mint, now, SECRET } from '../../support/tokens.js';

describe('a token', () => {
  test('becomes a session that holds the known claims and nothing else', async () => {
    stopClock(1_800_000_000);
    const app = createApp();
    const profile = { name: 'Member', email: 'm@example.com', roles: ['editors'] };
    const claims = { ...profile, preferred_username: 'm', picture: 'https://legacy.example/m.png' };
    const client = await app.signIn({ ...claims, sid: 'login-1', auth_time: 5, amr: ['pwd'], salary: 1 });
    const expected = {
      user: { ...profile, id: 'django:42', username: 'm', image: claims.picture },
      sso: { issuer: 'django', subject: '42', authTime: 5, amr: ['pwd'] },
      expires: '2027-01-15T20:00:00.000Z'
    };
    expect(await client.me()).toEqual(expected);
    expect((await client.json('/auth/session')).body).toEqual(expected);
    expect(app.audit).toEqual([
      {
        type: 'sign_in',
        time: '2027-01-15T08:00:00.000Z',
        issuer: 'django',
        subject: '42',
        keyId: expect.stringMatching(/^sha256:/),
        clientAddress: '127.0.0.1'
      }
    ]);
  });

  test('with a number as sub, a blank e-mail, a null name or a script as picture signs in without them', async () => {
    const client = await createApp().signIn({ sub: 42, email: '', name: null, picture: 'javascript:1' });
    expect((await client.me()).user).toEqual({ id: 'django:42', roles: [] });
  });

  test('of two issuers with the same sub and jti gives two users', async () => {
    const other = { issuer: 'https://other.example', secrets: [`other-${SECRET}`] };
    const app = createApp({ issuers: { django: { issuer: ISSUER, secrets: [SECRET] }, other } });
    await app.signIn({ jti: 'one' });
    const client = app.client();
    await client.get(await app.url({ iss: other.issuer, jti: 'one' }, hmac(other.secrets[0])));
    expect((await client.me()).user.id).toBe('other:42');
  });

  test.each([
    [() => ({ exp: Date.now() + 60_000 }), /lifetime_too_long.*exp looks like milliseconds/],
    [() => ({ auth_time: Date.now() }), /not_yet_valid.*auth_time looks like milliseconds/],
    [() => ({ exp: `${now() + 60}` }), /claim_invalid.*"exp".*without quotes/],
    [
      () => ({ iat: now() + 18_000, exp: now() + 18_060 }),
      /not_yet_valid.*18000 s ahead.*5 hours.*local time/
    ],
    [
      () => ({ iat: now() - 18_000, exp: now() - 17_940 }),
      /token_expired.*18000 s behind.*5 hours.*local time/
    ],
    [() => ({ iat: now() - 18_000 }), /lifetime_too_long.*18000 s behind.*5 hours/],
    [
      () => ({ aud: 'a\nb\u2028' }),
      /^\[sso\] audience_mismatch: The token is for "a\\nb\?", but this app's audience is/
    ]
  ])('that is refused leaves its likely cause in the log: %$', async (claims, line) => {
    stopClock();
    const app = createApp();
    await app.outcome(mint(APP, claims()));
    expect(app.log).toEqual([expect.stringMatching(line)]);
  });

  test.each(['token_type', 'token_use'])('whose %s is "refresh" is refused', async (claim) => {
    expect(await createApp().outcome(mint(APP, { [claim]: 'refresh' }))).toBe('token_type_invalid');
  });

  test('can be posted as a form, and its next claim wins over the parameter', async () => {
    const client = createApp().client();
    const response = await client.post('/api/sso', {
      token: await mint(APP, { next: '/møte' }),
      next: '/other'
    });
    expect([response.status, response.location]).toEqual([303, '/m%C3%B8te']);
  });

  test.each(['//other.example', '/\\other.example', '/api/sso', 7])(
    'with next=%s signs in at the default path',
    async (next) => {
      const app = createApp({ defaultPath: '/home' });
      const client = app.client();
      expect((await client.get(await app.url({ next }))).location).toBe('/home');
      expect(await client.me()).not.toBeNull();
    }
  );
});

describe('single use', () => {
  test('of 50 simultaneous uses, one wins', async () => {
    const app = createApp();
    const token = await mint(APP);
    const outcomes = await Promise.all(Array.from({ length: 50 }, () => app.outcome(token)));
    expect(outcomes.sort()).toEqual(['ok', ...Array(49).fill('token_replayed')]);
  });

  test('a token stays spent for as long as it could be accepted', async () => {
    const advance = stopClock();
    const app = createApp();
    const token = await mint(APP, { iat: now() + 30, exp: now() + 330 });
    expect(await app.outcome(token)).toBe('ok');
    advance(359.9);
    expect(await app.outcome(token)).toBe('token_replayed');
    advance(0.1);
    expect(await app.outcome(token)).toBe('token_expired');
  });

  test("a token stays spent for an instance whose clock is behind the store's", async () => {
    const advance = stopClock();
    const store = memoryStore();
    const app = createApp({ store });
    const token = await mint(APP);
    await app.outcome(token);
    advance(89.9);
    const { compareAndSet } = store;
    store.compareAndSet = (...args) => (advance(30), compareAndSet(...args).finally(() => advance(-30)));
    expect(await app.outcome(token)).toBe('token_replayed');
  });

  test('a replay cannot slip through a slow store as the record expires', async () => {
    const advance = stopClock();
    const store = memoryStore();
    const app = createApp({ store, issuer: { clockSkewSeconds: 0 } });
    const token = await mint(APP);
    await app.outcome(token);
    advance(59.9);
    const { compareAndSet } = store;
    store.compareAndSet = (...args) => (advance(1.5), compareAndSet(...args));
    expect(await app.outcome(token)).toBe('token_expired');
  });

  test('a forged token does not spend the real one', async () => {
    const app = createApp();
    expect(await app.outcome(mint(APP, { jti: 'one' }, hmac(`${SECRET}!`)))).toBe('signature_invalid');
    expect(await app.outcome(mint(APP, { jti: 'one' }))).toBe('ok');
  });

  test.each([
    [{ method: 'HEAD' }, 405],
    [{ headers: { 'sec-purpose': 'prefetch;prerender' } }, 400],
    [{ headers: { purpose: 'prefetch' } }, 400]
  ])('%j leaves the token good', async (init, status) => {
    const app = createApp();
    const [client, url] = [app.client(), await app.url()];
    expect((await client.get(url, init)).status).toBe(status);
    expect(client.cookies.size).toBe(0);
    expect((await client.get(url)).status).toBe(303);
  });

  test.each([[{ sub: '7', sid: 'one' }], [{ sid: 'two' }]])(
    'a spent token does not pass for a reload in a browser that is signed in with %j',
    async (claims) => {
      const app = createApp();
      const url = await app.url({ sid: 'one' });
      await app.client().get(url);
      expect((await (await app.signIn(claims)).get(url)).code).toBe('token_replayed');
    }
  );

  test('back or reload goes on to next, with no second session, even once the token has expired', async () => {
    const advance = stopClock();
    const app = createApp();
    const [client, url] = [app.client(), await app.url({ next: '/dashboard' })];
    await client.get(url);
    for (const seconds of [0, 600]) {
      advance(seconds);
      const again = await client.get(url);
      expect([again.location, again.headers.getSetCookie()]).toEqual(['/dashboard', []]);
    }
    expect(app.audit.map(({ type }) => type)).toEqual(['sign_in']);
  });
});

describe("the app's hooks", () => {
  test('mapUser maps claims, adds fields, and cannot change the id', async () => {
    const app = createApp({
      mapUser: ({ user, claims }) => ({ ...user, roles: [`team:${claims.team}`], team: claims.team, id: 'x' })
    });
    expect((await (await app.signIn({ team: 'blue' })).me()).user).toEqual({
      id: 'django:42',
      roles: ['team:blue'],
      team: 'blue'
    });
  });

  test.each([
    [() => null, 403, 'access_denied'],
    [() => undefined, 403, 'access_denied'],
    [() => ({ roles: 'staff' }), 500, 'callback_failed'],
    [() => Promise.reject(new Error('down')), 500, 'callback_failed']
  ])('mapUser %s gives %i %s', async (mapUser, status, code) => {
    const app = createApp({ mapUser });
    const client = app.client();
    expect(await client.json(await app.url())).toMatchObject({ status, code });
    expect(await client.me()).toBeNull();
    expect(app.audit).toMatchObject([{ type: 'refused', code, subject: '42' }]);
  });

  test('an audit hook that throws is logged and stops nothing', async () => {
    const app = createApp({ onAudit: vi.fn().mockRejectedValue(new Error('disk full')) });
    await app.signIn();
    expect(app.log).toEqual([expect.stringContaining('[sso] onAudit failed: "disk full" | at ')]);
  });
});

describe('a refusal', () => {
  test('is problem+json for a program, and a page with a way on for a browser', async () => {
    const client = createApp({ issuer: { loginUrl: `${ISSUER}/login` } }).client();
    const problem = await client.json('/api/sso?token=x');
    expect(problem.headers.get('content-type')).toBe('application/problem+json');
    expect(problem.body).toEqual({
      title: 'The sign-in link is damaged.',
      status: 400,
      code: 'token_malformed'
    });
    const page = await client.get('/api/sso?token=x&next=/a"><script>');
    expect(page).toMatchObject({ status: 400, code: 'token_malformed' });
    expect(page.text).toContain('href="/api/sso/login?next=%2Fa%2522%253E%253Cscript%253E"');
    expect(page.headers.get('content-security-policy')).toContain("frame-ancestors 'none'");
  });

  test("can be the app's own page, which is never cached, and falls back when that throws", async () => {
    const errorPage = ({ code, status }) =>
      new Response(`Oh no: ${code}`, { status, headers: { 'cache-control': 'max-age=9' } });
    const own = await createApp({ errorPage }).client().get('/api/sso?token=x');
    expect([own.status, own.text, own.headers.get('cache-control')]).toEqual([
      400,
      'Oh no: token_malformed',
      'no-store'
    ]);
    const broken = createApp({ errorPage: () => Promise.reject(new Error('oops')) });
    expect((await broken.client().get('/api/sso?token=x')).code).toBe('token_malformed');
  });

  test.each([
    ['GET', '/api/sso', 400, 'token_missing'],
    ['GET', '/api/sso?error=server_error', 400, 'token_missing'],
    ['GET', '/api/sso/login', 400, 'request_invalid'],
    ['GET', '/api/sso/nothing', 404, 'route_unknown'],
    ['GET', '/api/sso/events', 405, 'method_not_allowed'],
    ['POST', '/api/sso/events', 400, 'request_invalid']
  ])('of %s %s is %i %s', async (method, path, status, code) => {
    expect(await createApp().client().get(path, { method })).toMatchObject({ status, code });
  });
});
