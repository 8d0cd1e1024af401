import { execFileSync, spawn } from 'node:child_process';
import { rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { delimiter, dirname, join } from 'node:path';
import { once } from 'node:events';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { root } from '../../scripts/lib/run.js';
import { until } from '../../scripts/lib/servers.js';
import { Client } from '../support/client.js';
import { programs } from '../support/needs.js';
import { tempFolder } from '../support/temp.js';

const cwd = tempFolder();
beforeAll(() => void execFileSync('git', ['clone', '--quiet', root, cwd]));

/** Runs `npm start`, signs in as it says, and presses Ctrl-C. Returns what it printed. */
async function startAndSignIn(env) {
  // A process group of its own, as in a terminal.
  const child = spawn('npm', ['start'], { cwd, detached: true, env: { ...process.env, ...env } });
  let [output, running] = ['', true];
  const closed = once(child, 'close').then(() => (running = false));
  onTestFinished(() => running && process.kill(-child.pid, 'SIGKILL'));
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  await until(() => !running || output.includes('Ctrl-C'), 'npm start', 280_000);
  expect(running, output).toBe(true);

  const [, link, password] = /Open (\S+)[^]*password (\w+)/.exec(output);
  const client = new Client(link);
  const form = await client.follow(link);
  const csrfmiddlewaretoken = /name="csrfmiddlewaretoken" value="(\w+)"/.exec(form.text)[1];
  await client.post(form.url.href, { csrfmiddlewaretoken, username: 'staff', password });
  await client.follow(link);
  expect((await client.me()).user.roles).toContain('staff');

  process.kill(-child.pid, 'SIGINT');
  await closed;
  for (const url of [link, form.url])
    await until(
      () =>
        fetch(url).then(
          () => false,
          () => true
        ),
      'the servers to stop'
    );
  return output;
}

test('npm start installs all that it needs, and copes with a busy port', async () => {
  // If this fails, the port is busy already.
  const squatter = createServer()
    .on('error', () => {})
    .listen(3000, '127.0.0.1');
  onTestFinished(() => squatter.close());
  const output = await startAndSignIn();
  expect(output).not.toContain(':3000/');
  expect(/Building the SvelteKit app([^]*?)==>/.exec(output)[1].trim()).toBe('');
});

test('without a package index it uses a Python that has Django', async () => {
  rmSync(join(cwd, '.venv'), { recursive: true, force: true });
  const PATH = dirname(programs.python) + delimiter + process.env.PATH;
  expect(await startAndSignIn({ PATH, PIP_NO_INDEX: '1' })).toContain('which has Django and PyJWT');
});
