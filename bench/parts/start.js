import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { freePort } from '../../scripts/lib/servers.js';
import { appEnv, newDatabase } from '../lib/apps.js';
import { buildExample, buildInstalledApp, buildStockApp } from '../lib/build.js';
import { pinned } from '../lib/cores.js';
import { send } from '../lib/load.js';
import { number, section, table } from '../lib/markdown.js';
import { inTurn } from '../lib/rounds.js';
import { median, pairedRatio } from '../lib/stats.js';
import { createSessions, reads, signIns } from '../lib/workloads.js';

const LONGEST_LIFE_MS = 60_000;

/** Starts a process, does `work` the moment that it listens, and ends it. */
async function withNewProcess({ build, port, origin, store }, work) {
  const env = { ...process.env, ...appEnv, HOST: '127.0.0.1', PORT: port, ORIGIN: origin, SSO_STORE: store };
  const startedAt = performance.now();
  const child = spawn(...pinned('server', [process.execPath, build]), {
    env,
    stdio: ['ignore', 'pipe', 'inherit'],
    timeout: LONGEST_LIFE_MS
  });
  const exited = once(child, 'exit');
  try {
    await new Promise((resolve, reject) => {
      child.stdout.on('data', (text) => text.includes('Listening on') && resolve());
      exited.then(() => reject(new Error(`${build} stopped.`)), reject);
    });
    await work();
    return performance.now() - startedAt;
  } finally {
    child.kill('SIGKILL');
    await exited;
  }
}

/** An app, with requests that an earlier process of it has prepared. */
async function prepare({ store = 'memory:', hook = 'bridge', ...rest }, count) {
  const port = await freePort();
  const app = { ...rest, store, hook, port, origin: `http://127.0.0.1:${port}` };
  await withNewProcess(app, async () => {
    app.reads = reads(app, await createSessions(app, 1)).prepare(count);
    app.signIns = await signIns(app, 300).prepare(count);
  });
  return app;
}

/** @param {{ quick: boolean }} options */
export async function run({ quick }) {
  const count = quick ? 1 : 9;
  const [stock, installed, example] = [buildStockApp(), buildInstalledApp(), buildExample()];
  const apps = [];
  for (const app of [
    { name: 'stock Auth.js', build: stock, hook: 'credentials' },
    { name: 'installed, memory', build: installed },
    { name: 'installed, SQLite', build: installed, store: `sqlite:${newDatabase()}` },
    { name: 'the example, SQLite', build: example, store: `sqlite:${newDatabase()}` }
  ])
    apps.push(await prepare(app, count));

  const timesTo = (kind) =>
    inTurn(apps, count, (app) => withNewProcess(app, () => send(app.port, [app[kind].pop()])));
  const [toRead, toSignIn] = [await timesTo('reads'), await timesTo('signIns')];

  section(
    'Cold start',
    `From starting the process, on one core, to its first answer: medians of ${count} starts each, in turn. The ` +
      'first request is either `/api/me` with the cookie of an earlier process, or a sign-in, which needs the JWKS.'
  );
  const [peer] = apps;
  const ratio = (times, app) => pairedRatio(times.get(app), times.get(peer)).median;
  const shown = (times, app) =>
    number(median(times.get(app))) + (app === peer ? '' : ` (${number(ratio(times, app), 2)}x)`);
  table(
    apps.map((app) => ({
      App: app.name,
      'To a signed-in answer, ms': shown(toRead, app),
      'To a sign-in, ms': shown(toSignIn, app)
    }))
  );
}
