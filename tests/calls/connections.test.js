// connections.matrix.js has what needs a process of its own: memory, garbage collection and gunicorn.
import { Agent, fetch as undiciFetch } from 'undici';
import { describe, expect, onTestFinished, test } from 'vitest';
import { uploadOf } from '../../src/lib/calls/upload.ts';
import { listen } from '../cli/support.js';
import { readText, setUp } from './support.js';

const MIB = 1024 * 1024;
const LARGE = 'x'.repeat(2 * MIB);

describe('when the server closes the connection', () => {
  const closingFirst = () => {
    let count = 0;
    return setUp((response) => (count++ ? response.end('ok') : response.socket.destroy()));
  };

  test('a read is made again', async () => {
    const { calls, run } = await closingFirst();
    expect([(await run(readText('/api/'))).body, calls.length]).toEqual(['ok', 2]);
  });

  test.each(['POST', 'PUT', 'PATCH', 'DELETE'])('a %s is never sent twice', async (method) => {
    const { calls, run } = await closingFirst();
    expect([(await run(readText('/api/', { method }))).code, calls.length]).toEqual([
      'issuer_unavailable',
      1
    ]);
  });
});

describe('a redirect that only completes the URL', () => {
  const redirecting = (status, redirects) =>
    setUp((response, { url }) =>
      url in redirects ? response.writeHead(status, { location: redirects[url] }).end() : response.end(url)
    );

  test('is followed for a read, with a new signature', async () => {
    const { calls, run } = await redirecting(301, {
      '/api/a?q=1': '/api/a/?q=1',
      '/api/a/?q=1': '/pt-br/api/a/?q=1'
    });
    expect((await run(readText('/api/a?q=1'))).body).toBe('/pt-br/api/a/?q=1');
    expect(calls.map(({ claims }) => claims.htp)).toEqual(['/api/a', '/api/a/', '/pt-br/api/a/']);
    expect(
      (await run(async (fetch) => (await fetch('/api/a?q=1', { redirect: 'manual' })).status)).body
    ).toBe(301);
  });

  test('is an error that names the slash for a write', async () => {
    const { app, calls, run } = await redirecting(301, { '/api/a': '/api/a/' });
    expect([(await run(readText('/api/a', { method: 'POST' }))).code, calls.length]).toEqual([
      'call_url_invalid',
      1
    ]);
    expect(app.log.at(-1)).toContain('trailing slash');
  });
});

describe('an upload', () => {
  const form = new FormData();
  form.set('títle"', 'a\nb');
  form.set('file', new File([LARGE], 'blå".txt', { type: 'text/plain' }));
  form.set('untyped', new Blob([LARGE]));

  test.each([
    ['Blob', () => new Blob([LARGE])],
    ['Uint8Array', () => Buffer.from(LARGE)],
    ['FormData', () => form],
    ['string', () => LARGE],
    ['stream of unknown length', () => new Blob([LARGE]).stream()]
  ])('of a large %s arrives whole, with its length', async (_, body) => {
    const { calls, run } = await setUp();
    expect((await run(readText('/api/', { method: 'POST', body: body() }))).body).toBe('ok');
    expect(calls[0].body.includes(LARGE)).toBe(true);
    expect(Number(calls[0].headers['content-length'])).toBe(Buffer.byteLength(calls[0].body));
  });

  const streamOf = (body, length) => ({
    method: 'POST',
    body,
    headers: { 'content-length': String(length) }
  });

  test('of known length sets out before its end has been read', async () => {
    const { readable, writable } = new TransformStream();
    const writer = writable.getWriter();
    const apiUrl = await listen((request, response) => {
      request.once('data', () => writer.write(Buffer.from(LARGE)).then(() => writer.close()));
      request.on('end', () => response.writeHead(303, { location: '/done/' }).end());
    });
    const { run } = await setUp(undefined, { issuer: { apiUrl } });
    void writer.write(Buffer.from(LARGE));
    const send = async (fetch) => (await fetch('/api/', streamOf(readable, 4 * MIB))).headers.get('location');
    expect((await run(send)).body).toBe('/done/');
  });

  test.each([
    ['shorter', [LARGE], 3 * MIB],
    ['longer', [LARGE, 'more'], 2 * MIB]
  ])('that is %s than it says never arrives as a whole request', async (_, parts, length) => {
    const { calls, run } = await setUp();
    const body = ReadableStream.from(parts.map((part) => Buffer.from(part)));
    expect([(await run(readText('/api/', streamOf(body, length)))).code, calls]).toEqual([
      'request_invalid',
      []
    ]);
  });

  test("over the adapter's limit is too large, and no outage", async () => {
    const { app, run } = await setUp();
    const body = new ReadableStream({ pull: (controller) => controller.error({ status: 413 }) });
    expect((await run(readText('/api/', streamOf(body, 2 * MIB)))).code).toBe('request_too_large');
    expect(app.log.at(-1)).toContain('BODY_SIZE_LIMIT');
  });

  test('of unknown length has a limit, and so have all of them together', async () => {
    const part = new Uint8Array(10 * MIB);
    const upload = (parts, each = part) => {
      const body = ReadableStream.from(Array(parts).fill(each));
      return uploadOf(new Request('http://django.internal/', { method: 'POST', body, duplex: 'half' }), body);
    };
    await expect(upload(11)).rejects.toThrow('The body of a call is over');
    const held = [await upload(10), await upload(10)];
    await expect(upload(1)).rejects.toThrow('in all');
    expect((await upload(1, new Uint8Array(100))).length).toBe(100);
    for (const { release } of held) release();
    (await upload(10)).release();
  });
});

test("an event stream that is silent for longer than the runtime's fetch allows is an outage", async () => {
  // Node's own limit is 300 seconds.
  const dispatcher = new Agent({ bodyTimeout: 1 });
  onTestFinished(() => dispatcher.destroy());
  const { run } = await setUp(
    (response) => response.writeHead(200, { 'content-type': 'text/event-stream' }).write('first'),
    { fetch: (url, init) => undiciFetch(url, { ...init, dispatcher }) }
  );
  expect((await run(readText('/api/'))).code).toBe('issuer_unavailable');
});
