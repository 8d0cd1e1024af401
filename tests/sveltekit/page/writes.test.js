import { error } from '@sveltejs/kit';
import { describe, expect, test, vi } from 'vitest';
import { memoryStore } from '../../../src/lib/index.ts';
import { createApp, LOGIN_URL } from '../../support/app.js';
import { stopClock } from '../../support/clock.js';
import { now } from '../../support/tokens.js';

const ENHANCED = { accept: 'application/json', 'x-sveltekit-action': 'true' };
const statusOf = async (client) => (await client.json('/api/sso/status')).body;
const sessionIn = ({ text }) => JSON.parse(/data-sso-session='([^']+)'/.exec(text)?.[1] ?? 'null');
const refusalOf = ({ headers }) => headers.get('x-sso-refusal');

/** An app that guards /dashboard, and a user who has that page open. */
async function withOpenPage(options) {
  const app = createApp({ issuer: { loginUrl: LOGIN_URL }, protect: { '/dashboard': true }, ...options });
  const client = await app.signIn();
  const { tag } = await statusOf(client);
  app.run = vi.fn();
  return { app, client, tag, save: `/dashboard?/save&sso_user=${tag}` };
}

describe('a tag', () => {
  test('is the same after the same user logs in again, and differs for another user or an impersonator', async () => {
    const app = createApp();
    const tagOf = async (claims) => (await statusOf(await app.signIn(claims))).tag;
    const claims = [{}, { sub: '7' }, { act: { sub: '7' } }, { act: { sub: '8' } }];
    expect(new Set(await Promise.all(claims.map(tagOf))).size).toBe(4);
    expect(await tagOf({ sid: 'one' })).toBe(await tagOf({ sid: 'two' }));
  });

  test('is on a page that read the session, and on its data, but on no other', async () => {
    const { app, client, tag } = await withOpenPage();
    expect(sessionIn(await client.get('/dashboard')).tag).toBe(tag);
    const data = await client.get('/dashboard/__data.json');
    expect(JSON.parse(data.headers.get('x-sso-session')).tag).toBe(tag);
    expect(sessionIn(await client.get('/about'))).toBeNull();
    expect(sessionIn(await app.client().get('/about'))).toBeNull();
  });

  test('is on a page whose session was read inside an event.fetch', async () => {
    const { app, client, tag } = await withOpenPage({ protect: {} });
    app.run = async (event) => (await event.fetch('/api/me')).json();
    const page = await client.get('/dashboard');
    expect([sessionIn(page).tag, page.headers.get('cache-control')]).toEqual([tag, 'private, no-store']);
  });

  test.each([
    [undefined, 'private, no-store'],
    ['public, max-age=60', 'private, no-store'],
    ['max-age=60', 'private, no-store'],
    ['private, s-maxage=60', 'private, no-store'],
    ['private, max-age=60', 'private, max-age=60']
  ])('turns a Cache-Control of %s into %s', async (own, sent) => {
    const { app, client } = await withOpenPage();
    app.run = (event) => own && event.setHeaders({ 'cache-control': own, 'cdn-cache-control': 'max-age=60' });
    const { headers } = await client.get('/dashboard');
    expect([headers.get('cache-control'), headers.get('cdn-cache-control')]).toEqual([sent, null]);
  });

  test('is not on an answer that the app lets shared caches keep', async () => {
    const { app, client } = await withOpenPage();
    app.run = (event) => (event.setHeaders({ 'cache-control': 'public, max-age=60' }), event.locals.auth());
    expect((await client.json('/api/run')).headers.get('x-sso-session')).toBeNull();
  });

  test('does not hold back a page that streams', async () => {
    const { app, client, tag } = await withOpenPage();
    let finish;
    app.run = () => ({ late: new Promise((resolve) => (finish = resolve)) });
    const headers = { accept: 'text/html', cookie: client.cookieHeader() };
    const { body } = await app.send(new Request(`${client.origin}/dashboard`, { headers }));
    const chunks = body.pipeThrough(new TextDecoderStream()).getReader();
    expect(sessionIn({ text: (await chunks.read()).value }).tag).toBe(tag);
    finish('the rest');
    expect((await chunks.read()).value).toContain('the rest');
  });
});

describe("a write from another user's page", () => {
  test.each([
    ['a native form', (client, tag) => client.post(`/dashboard?/save&sso_user=${tag}`)],
    [
      'an enhanced form',
      (client, tag) => client.post('/dashboard?/save', {}, { ...ENHANCED, 'x-sso-user': tag })
    ],
    [
      'a script',
      (client, tag) => client.json('/api/run', { method: 'DELETE', headers: { 'x-sso-user': tag } })
    ],
    ["the session library's route", (client, tag) => client.post('/auth/session', {}, { 'x-sso-user': tag })]
  ])("is refused before the app's code runs: %s", async (_, send) => {
    const { app, tag } = await withOpenPage();
    const answer = await send(await app.signIn({ sub: '7' }), tag);
    expect([answer.status, refusalOf(answer)]).toEqual([409, 'user_changed']);
    expect(answer.text).toContain('Someone else has signed in');
    expect(app.run).not.toHaveBeenCalled();
  });

  test('is refused when the store cannot say whose the session is', async () => {
    const store = memoryStore();
    const { app, client, save } = await withOpenPage({ store, protect: {} });
    store.get = () => Promise.reject(new Error('down'));
    expect((await client.post(save)).code).toBe('store_unavailable');
    expect(app.run).not.toHaveBeenCalled();
  });

  test('is served as before if it has no tag, and so are a read and a sign-out', async () => {
    const { app, tag } = await withOpenPage();
    const other = await app.signIn({ sub: '7' });
    expect((await other.post('/dashboard?/save')).status).toBe(200);
    expect((await other.get(`/dashboard?sso_user=${tag}`)).status).toBe(200);
    expect((await other.post(`/api/sso/logout?sso_user=${tag}`)).status).toBe(303);
  });
});

test("the app's event.url has the form's own query, as it was spelled, and nothing of ours", async () => {
  const { app, client, tag } = await withOpenPage();
  app.run = vi.fn((event) => event.url.search);
  await client.post(`/dashboard?/save&a=%20+b&my_sso_user=1&sso_user=${tag}&sso_hold=x`);
  expect(app.run).toHaveNthReturnedWith(1, '?/save&a=%20+b&my_sso_user=1');
});

describe('a refusal', () => {
  const inAction = (app, requirement) => (app.run = (event) => app.sso.requireSession(event, requirement));

  test("says whether the app's code ran", async () => {
    const { app } = await withOpenPage();
    expect(refusalOf(await app.client().post('/dashboard?/save', {}, ENHANCED))).toBe('session_required');
    const unguarded = createApp({ issuer: { loginUrl: LOGIN_URL } });
    inAction(unguarded);
    expect(refusalOf(await unguarded.client().post('/dashboard?/save', {}, ENHANCED))).toBe(
      'session_required.ran'
    );
    expect(refusalOf(await unguarded.client().json('/api/run', { method: 'PUT' }))).toBe(
      'session_required.ran'
    );
  });

  test('that the app caught is none', async () => {
    const app = createApp({ issuer: { loginUrl: LOGIN_URL } });
    app.run = (event) => app.sso.requireSession(event).catch(() => 'saved for a visitor');
    expect(refusalOf(await app.client().post('/dashboard?/save', {}, ENHANCED))).toBeNull();
  });

  test('asks for a step-up only where a login could help', async () => {
    const { app, client } = await withOpenPage({ protect: { '/dashboard': { amr: ['mfa'] } } });
    expect(refusalOf(await client.post('/dashboard?/save', {}, ENHANCED))).toBe('step_up');
    const impersonator = await app.signIn({ act: { sub: '7' } });
    expect(refusalOf(await impersonator.post('/dashboard?/save', {}, ENHANCED))).toBe('amr_required');
  });

  test('of a tagged native form is a page to reload, and of an untagged one the redirect that it was', async () => {
    const { app, save } = await withOpenPage();
    const answer = await app.client().post(save);
    expect([answer.status, answer.code]).toEqual([401, 'session_required']);
    expect(answer.text).toContain('href="/api/sso/window" target="_blank"');
    expect((await app.client().post('/dashboard?/save')).status).toBe(303);
  });

  test.each([
    [503, 204, 'sso_hold.x=unavailable.ran'],
    [413, 204, 'sso_hold.x=request_too_large.ran'],
    [404, 404, undefined]
  ])('with %i, of a native form that waits on its page, is a %i', async (thrown, status, cookie) => {
    const { app, client, save } = await withOpenPage();
    app.run = (event) => event.request.method === 'POST' && !('depends' in event) && error(thrown);
    const answer = await client.post(`${save}&sso_hold=x`);
    expect([answer.status, answer.headers.get('set-cookie')?.split(';')[0]]).toEqual([status, cookie]);
  });
});

describe('the status route', () => {
  test('extends nothing, runs no callback, and keeps the page fit for the back/forward cache', async () => {
    const advance = stopClock();
    const jwt = vi.fn(({ token }) => token);
    const app = createApp({ auth: { session: { maxAge: 3600 }, callbacks: { jwt } } });
    const client = await app.signIn();
    jwt.mockClear();
    advance(3000);
    const { headers, body } = await client.json('/api/sso/status');
    expect([headers.get('cache-control'), headers.get('set-cookie')]).toEqual(['private, no-cache', null]);
    expect([body.issuer, jwt.mock.calls.length]).toEqual(['django', 0]);
    advance(700);
    expect((await statusOf(client)).tag).toBeUndefined();
  });

  test('tells a sign-out in this browser from any other end', async () => {
    const { app, client } = await withOpenPage({ protect: {} });
    const revoked = client.copy();
    await client.post('/api/sso/logout');
    expect((await statusOf(client)).signedOutAt).toBeGreaterThanOrEqual(now() - 60);
    app.run = (event) => event.locals.auth();
    await revoked.post('/dashboard?/save');
    expect(Object.keys(await statusOf(revoked))).toEqual(['path', 'now']);
  });

  test('takes no outage for a sign-out', async () => {
    const store = memoryStore();
    const { client } = await withOpenPage({ store });
    store.get = () => Promise.reject(new Error('down'));
    expect(await statusOf(client)).toMatchObject({ status: 503, code: 'store_unavailable' });
  });

  test.each([
    ['https://app.site.example', 'https://www.site.example/login', true],
    ['https://app.site.example', 'https://other.example/login', false],
    ['http://localhost:3000', 'http://localhost:8000/login', true],
    ['http://127.0.0.1:3000', 'http://localhost:8000/login', false]
  ])('at %s, an issuer at %s is on the same site: %s', async (origin, loginUrl, isSameSite) => {
    const client = await createApp({ origin, issuer: { loginUrl } }).signIn({ session_expiry: now() + 900 });
    expect(await statusOf(client)).toMatchObject({ isSameSite, renewAt: expect.any(Number) });
  });
});

test('a sign-in in a window of its own ends on the page that tells the other tabs', async () => {
  const { app } = await withOpenPage();
  const done = await app.client().follow('/api/sso/window?issuer=django');
  expect([done.url.pathname, done.text]).toEqual([
    '/api/sso/done',
    expect.stringContaining('You are signed in')
  ]);
});
