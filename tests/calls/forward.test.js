import { expect, test } from 'vitest';
import { APP } from '../support/app.js';
import { ISSUER } from '../support/tokens.js';
import { setUp } from './support.js';

/** An app that forwards every path below /files/. */
function forwarding(answer, options) {
  const mount =
    (_, sso) =>
    ({ event, resolve }) =>
      sso.handle({ event, resolve: event.url.pathname.startsWith('/files/') ? sso.forward : resolve });
  return setUp(answer, { isCurrent: true, mount, ...options });
}

test('the path, query, method and body go on, with only the headers that a view can believe', async () => {
  const { calls, client } = await forwarding();
  const passed = { 'content-type': 'application/json', 'if-match': '"1"', range: 'bytes=0-1' };
  const claimed = { 'x-auth-user': 'admin', 'x-forwarded-host': 'other', 'x-http-method-override': 'DELETE' };
  const headers = { ...passed, ...claimed, origin: APP, authorization: 'Bearer own' };
  expect((await client.get('/files/a%20b?q=1', { method: 'PUT', body: '{}', headers })).text).toBe('ok');
  expect(calls).toMatchObject([
    { method: 'PUT', url: '/files/a%20b?q=1', body: '{}', headers: passed, claims: { sub: '42' } }
  ]);
  expect(Object.keys(claimed).filter((name) => name in calls[0].headers)).toEqual([]);
  expect(calls[0].headers['accept-encoding']).toMatch(/^identity/);
});

test('a write from another origin is refused, for a visitor too', async () => {
  const { calls, client, visitor } = await forwarding();
  const init = { method: 'POST', headers: { origin: 'https://other.example' } };
  for (const browser of [client, visitor]) expect((await browser.json('/files/a', init)).status).toBe(403);
  expect(calls).toEqual([]);
});

test('a write whose login an event has ended is refused, and not made as a visitor', async () => {
  const { app, calls, client } = await forwarding();
  const [reader, viaFetch] = [client.copy(), client.copy()];
  await app.event({ sid: 'one' });
  const init = { method: 'POST', headers: { origin: APP } };
  app.run = async (event) => {
    await event.locals.auth();
    return (await app.sso.fetchAsVisitor(event)('/api/', { method: 'POST' })).text();
  };
  expect((await client.json('/files/a', init)).status).toBe(401);
  const { status, headers } = await viaFetch.json('/api/run', init);
  expect([status, headers.get('x-sso-refusal')]).toEqual([401, 'session_required.ran']);
  expect(calls).toEqual([]);
  // A page may read with POST, and a browser that has lost the cookie is a visitor's.
  expect((await reader.get('/dashboard')).status).toBe(200);
  expect((await viaFetch.json('/api/run', init)).body).toBe('ok');
});

test('the answer is sandboxed, and gives other origins nothing', async () => {
  const { visitor } = await forwarding((response) =>
    response
      .writeHead(200, {
        'content-type': 'text/html',
        'content-security-policy': "img-src 'self'",
        'access-control-allow-origin': '*',
        'access-control-allow-credentials': 'true',
        'service-worker-allowed': '/',
        'clear-site-data': '"cookies"',
        'set-cookie': 'other=1'
      })
      .end('<script></script>')
  );
  expect(Object.fromEntries((await visitor.get('/files/page.html')).headers)).toEqual({
    'content-type': 'text/html',
    'content-security-policy': "img-src 'self', sandbox allow-downloads",
    'x-content-type-options': 'nosniff',
    vary: 'cookie',
    date: expect.any(String)
  });
  expect((await visitor.json('/files/a.js', { headers: { 'service-worker': 'script' } })).status).toBe(400);
});

test.each([
  ['/files/b?x=1', `${APP}/files/b?x=1`],
  [`${ISSUER}/files/b`, `${APP}/files/b`],
  ['/accounts/login/?next=/files/a', `${ISSUER}/accounts/login/?next=/files/a`],
  ['https://bucket.example/b', 'https://bucket.example/b']
])('a redirect to %s sends the browser to %s', async (location, expected) => {
  const { visitor } = await forwarding((response) => response.writeHead(302, { location }).end());
  expect((await visitor.get('/files/a')).location).toBe(expected);
});

test('an event stream flows as it comes, and ends at the issuer when the browser leaves', async () => {
  let closed;
  const { app } = await forwarding((response) => {
    closed = new Promise((resolve) => response.on('close', resolve));
    response.writeHead(200, { 'content-type': 'text/event-stream' }).write('data: 1\n\n');
  });
  const response = await app.send(new Request(`${APP}/files/events`));
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  expect([(await reader.read()).value, response.headers.get('x-accel-buffering')]).toEqual([
    'data: 1\n\n',
    'no'
  ]);
  await reader.cancel();
  await closed;
});
