// What the app sends, and what it hands back. django.test.js makes the same calls to real Django.
import Ajv from 'ajv/dist/2020.js';
import fc from 'fast-check';
import { createLocalJWKSet, decodeJwt, jwtVerify } from 'jose';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import callSchema from '../../bridge-spec/call.schema.json';
import { vectors } from '../../bridge-spec/call-vectors.json';
import { resolveCallUrl } from '../../src/lib/calls/urls.ts';
import { APP, createApp, LOGIN_URL } from '../support/app.js';
import { holds } from '../support/property.js';
import { AUTH_SECRET, ISSUER } from '../support/tokens.js';
import { readText, setUp } from './support.js';

const fitsSchema = new Ajv().compile(callSchema);
const tokenOf = ({ headers }) => headers.authorization.replace(/^SSO /, '');
const keysOf = async (app) => createLocalJWKSet((await app.client().json('/api/sso/jwks.json')).body);

describe('the credential', () => {
  test('names one login, method and path, for 30 seconds, and verifies with the published key', async () => {
    const { app, calls, run } = await setUp();
    await run(readText('/api/m\u00f8te/?q=1#top', { method: 'patch' }));
    const { payload } = await jwtVerify(tokenOf(calls[0]), await keysOf(app), { typ: 'sso-call+jwt' });
    expect(payload).toEqual({
      iss: APP,
      aud: ISSUER,
      sub: '42',
      sid: 'one',
      origin: ISSUER,
      client_ip: '127.0.0.1',
      cookies: ['sessionid', 'django_language', 'messages'],
      htm: 'PATCH',
      htp: '/api/m%C3%B8te/',
      iat: expect.any(Number),
      exp: payload.iat + 30
    });
    expect(calls[0]).toMatchObject({ method: 'PATCH', url: '/api/m%C3%B8te/?q=1' });
    expect(fitsSchema(payload)).toBe(true);
  });

  test('has the schema that the good vectors have', () => {
    const misfits = vectors.filter(({ token }) => !fitsSchema(decodeJwt(token))).map(({ name }) => name);
    expect(misfits).toEqual(['no sub', 'no sid', 'no iat', 'no exp', 'no htm', 'no htp']);
  });

  test('is signed with a key of this app alone, and no private part is published', async () => {
    const published = async (options) =>
      (await createApp(options).client().json('/api/sso/jwks.json')).body.keys[0];
    const key = await published();
    expect(Object.keys(key).sort()).toEqual(['alg', 'crv', 'kid', 'kty', 'use', 'x']);
    expect(await published()).toEqual(key);
    expect((await published({ audience: 'https://else.example' })).x).not.toBe(key.x);
  });

  test('verifies at every step of a rotation of AUTH_SECRET, whichever instance published the keys', async () => {
    const next = `${AUTH_SECRET}-next`;
    const steps = [[AUTH_SECRET], [AUTH_SECRET, next], [next, AUTH_SECRET], [next]];
    const instances = await Promise.all(steps.map((secret) => setUp(undefined, { auth: { secret } })));
    for (const [step, { run, calls }] of instances.entries()) {
      await run(readText('/api/'));
      for (const { app } of instances.slice(Math.max(0, step - 1), step + 2)) {
        await expect(jwtVerify(tokenOf(calls[0]), await keysOf(app))).resolves.toBeDefined();
      }
    }
  });

  test.each([
    'http://127.0.0.1:1/api/',
    '//other.example/api/',
    '/\\other.example/api/',
    '\t//other.example/',
    'https://legacy.example.other.example/',
    'https://user@legacy.example/',
    'https://:password@legacy.example/',
    'blob:https://legacy.example/a',
    'data:text/plain,a',
    'http://['
  ])('never goes to another origin, such as %j', async (url) => {
    const sent = [];
    const { run } = await setUp(undefined, { fetch: (target) => sent.push(target) });
    expect(await run(readText(url))).toMatchObject({ status: 500, code: 'call_url_invalid' });
    expect(sent).toEqual([]);
  });

  test('goes to the origin of apiUrl or nowhere, whatever the URL is', () => {
    const issuer = { apiUrl: 'http://django.internal:8000/legacy/', loginUrl: `${ISSUER}/login` };
    const parts = [
      '/',
      '\\',
      '//',
      '..',
      '%2e',
      '@',
      ':',
      '?',
      '#',
      '\t',
      'http:',
      ISSUER,
      'other.example',
      'legacy'
    ];
    const target = fc
      .array(fc.oneof(fc.constantFrom(...parts), fc.string({ maxLength: 3 })))
      .map((list) => list.join(''));
    holds(
      fc.property(target, (text) => {
        let url;
        try {
          url = resolveCallUrl(text, issuer);
        } catch (error) {
          return error.code === 'call_url_invalid';
        }
        return /^http:\/\/django\.internal:8000\/legacy(?:[/?]|$)/.test(url.href);
      }),
      2000
    );
  });

  test('does not follow a redirect, and nothing of it reaches the browser or the log', async () => {
    const { app, calls, run } = await setUp((response) =>
      response.writeHead(302, { location: '/elsewhere' }).end()
    );
    const answer = await run(async (fetch) => {
      const { status, headers } = await fetch('/api/');
      return [status, ...headers];
    });
    expect([answer.body[0], calls.length]).toEqual([302, 1]);
    expect(JSON.stringify([answer.text, [...answer.headers], app.log, app.audit])).not.toContain(
      tokenOf(calls[0])
    );
  });
});

describe('it is a standard fetch', () => {
  test("a link to the issuer's public address goes to the internal one, under its prefix", async () => {
    const issuer = { apiUrl: 'http://django.internal/legacy', loginUrl: LOGIN_URL };
    for (const target of [
      '/api/?page=2',
      'api/?page=2',
      '/legacy/api/?page=2',
      `${ISSUER}/legacy/api/?page=2`
    ]) {
      expect(resolveCallUrl(target, issuer).href).toBe('http://django.internal/legacy/api/?page=2');
    }
  });

  test('a request passed on from the browser loses its cookies, and the answer its own', async () => {
    const { calls, apiUrl, run } = await setUp((response) =>
      response
        .writeHead(200, { 'set-cookie': 'sessionid=1', 'content-encoding': 'gzip' })
        .end(gzipSync('unpacked'))
    );
    const { body } = await run(
      async (fetch, { request }) => {
        const response = await fetch(new Request(`${apiUrl}/api/`, request));
        response.headers.set('x-changed', 'yes');
        return {
          headers: Object.fromEntries(response.headers),
          text: await response.text(),
          url: response.url
        };
      },
      {
        method: 'PUT',
        body: '{}',
        headers: {
          authorization: 'Bearer from-the-browser',
          'proxy-authorization': 'Basic from-the-browser',
          'content-type': 'application/json',
          'x-own': 'kept'
        }
      }
    );
    expect(calls[0]).toMatchObject({ method: 'PUT', body: '{}', headers: { 'x-own': 'kept' } });
    expect(calls[0].headers.cookie).toBeUndefined();
    expect(calls[0].headers['proxy-authorization']).toBeUndefined();
    expect(calls[0].headers.authorization).toMatch(/^SSO [^ ]+$/);
    expect(body).toEqual({
      headers: { date: expect.any(String), 'x-changed': 'yes' },
      text: 'unpacked',
      url: `${apiUrl}/api/`
    });
  });

  test('a streamed body is sent with its length, which WSGI needs', async () => {
    const { calls, run } = await setUp();
    await run(readText('/api/', { method: 'POST', body: new Blob(['streamed']).stream() }));
    expect(calls[0]).toMatchObject({ body: 'streamed', headers: { 'content-length': '8' } });
  });

  test('an answer is read as it comes', async () => {
    let finish;
    const { run } = await setUp((response) => {
      response.write('first');
      finish = () => response.end('second');
    });
    const { body } = await run(async (fetch) => {
      const chunks = [];
      for await (const chunk of (await fetch('/api/')).body.pipeThrough(new TextDecoderStream())) {
        if (chunks.push(chunk) === 1) finish();
      }
      return chunks;
    });
    expect(body).toEqual(['first', 'second']);
  });

  test.each([
    ['init', (apiUrl, signal) => ['/api/', { signal }]],
    ['a Request', (apiUrl, signal) => [new Request(`${apiUrl}/api/`, { signal })]]
  ])("an abort through %s rejects with the caller's own reason", async (_, call) => {
    const controller = new AbortController();
    const { apiUrl, run } = await setUp(() => controller.abort(new Error('no longer wanted')));
    const { body } = await run((fetch) =>
      fetch(...call(apiUrl, controller.signal)).catch((error) => error.message)
    );
    expect(body).toBe('no longer wanted');
  });
});

test("a call has the browser's user agent and language, unless the app sets its own", async () => {
  const { calls, run } = await setUp();
  const headers = { 'user-agent': 'A browser', 'accept-language': 'de', 'remote-user': 'admin' };
  await run(readText('/api/'), { headers });
  await run(readText('/api/', { headers: { 'Accept-Language': 'fr' } }), { headers });
  expect(calls.map((call) => Object.keys(headers).map((name) => call.headers[name]))).toEqual([
    ['A browser', 'de', undefined],
    ['A browser', 'fr', undefined]
  ]);
});
