import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { access } from 'node:fs/promises';
import { createServer, request } from 'node:http';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { describe, expect, onTestFinished, test } from 'vitest';
import { freePort, startServer, until } from '../../scripts/lib/servers.js';
import { listen } from '../cli/support.js';
import { hasPythonModule, programs } from '../support/needs.js';
import { tempFolder } from '../support/temp.js';
import { readText, setUp } from './support.js';

const MB = 1_000_000;
const CURRENT = { 'sso-version': '3' };

async function startApp(apiUrl) {
  const port = await freePort();
  const args = ['--expose-gc', join(import.meta.dirname, 'forwarding-server.js'), String(port), apiUrl];
  const server = await startServer(process.execPath, args, {}, (output) => output.includes('Listening'));
  onTestFinished(() => server.stop());
  const origin = `http://127.0.0.1:${port}`;
  return { origin, get: async (path) => (await fetch(origin + path)).json() };
}

/** Posts `megabytes` of zeros. Not with fetch, which would keep them all in this process. */
async function upload(url, megabytes) {
  const outgoing = request(url, {
    method: 'POST',
    headers: { 'content-length': megabytes * MB, 'content-type': 'video/mp4' }
  });
  Readable.from(Array(megabytes).fill(Buffer.alloc(MB))).pipe(outgoing);
  const [response] = await once(outgoing, 'response');
  outgoing.on('error', () => undefined);
  return { status: response.statusCode, body: await text(response) };
}

test('twenty uploads of 50 MB at once need under 300 MB', async () => {
  const app = await startApp(
    await listen(async (incoming, response) => {
      let bytes = 0;
      for await (const chunk of incoming) bytes += chunk.length;
      response.writeHead(200, CURRENT).end(`${bytes} of ${incoming.headers['content-length']}`);
    })
  );
  const answers = await Promise.all(Array.from({ length: 20 }, () => upload(`${app.origin}/upload/`, 50)));
  expect(answers).toEqual(Array(20).fill({ status: 200, body: '50000000 of 50000000' }));
  const peak = await app.get('/peak/');
  console.info(`The app's peak was ${Math.round(peak / MB)} MB.`);
  expect(peak).toBeLessThan(300 * MB);
  expect((await upload(`${app.origin}/upload/`, 61)).status).toBe(413);
});

test('answers that the app never reads free their sockets', async () => {
  const server = createServer();
  // Or the server would close them by itself.
  server.keepAliveTimeout = 0;
  let open = 0;
  server.on('connection', (socket) => {
    if (!socket.destroyed) socket.once('data', () => (open++, socket.on('close', () => open--)));
  });
  const large = Buffer.alloc(200_000);
  const app = await startApp(
    await listen((_, response) => response.writeHead(500, CURRENT).end(large), server)
  );
  for (let count = 0; count < 200; count++) expect(await app.get('/unread/')).toBe(500);
  await until(async () => (await app.get('/collect/')) === null && open === 0, 'the sockets to close');
});

describe.runIf(hasPythonModule('gunicorn'))("gunicorn's threaded worker", () => {
  const WSGI = `
def application(environ, start_response):
    start_response("200 OK", [("Content-Length", "2")])
    return [b"ok"]
`;

  test('closes an idle connection just as a read sets out on it, and the read succeeds', async () => {
    const [folder, port] = [tempFolder(), await freePort()];
    writeFileSync(join(folder, 'site_wsgi.py'), WSGI);
    const args = `-m gunicorn site_wsgi -k gthread --keep-alive 1 -b 127.0.0.1:${port}`.split(' ');
    const gunicorn = await startServer(programs.python, args, { cwd: folder }, (output) =>
      output.includes('Booting')
    );
    onTestFinished(() => gunicorn.stop('SIGINT'));

    let stallsNext = false;
    const failures = [];
    const fetchLate = (url, init) => {
      // While this process stands still, it cannot see the connection close. That makes the race certain.
      if (stallsNext) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2600);
      stallsNext = false;
      const answer = fetch(url, init);
      answer.catch((error) => failures.push(error.cause.code));
      return answer;
    };
    const { run } = await setUp(undefined, {
      issuer: { apiUrl: `http://127.0.0.1:${port}` },
      fetch: fetchLate
    });
    expect((await run(readText('/api/'))).body).toBe('ok');
    await new Promise(setImmediate);
    // The stall must begin in an I/O callback, or Node sees the close before fetch writes.
    await access(folder);
    stallsNext = true;
    expect((await run(readText('/api/'))).body).toBe('ok');
    expect(failures).toHaveLength(1);
  });
});
