import { newDatabase, startApp } from '../lib/apps.js';
import { attribute } from '../lib/attribution.js';
import { pin, threadTimes } from '../lib/cores.js';
import { send } from '../lib/load.js';
import { number, percent, section, table } from '../lib/markdown.js';
import { warmUp } from '../lib/rounds.js';
import { sum } from '../lib/stats.js';
import * as work from '../lib/workloads.js';
import { pages, startSites } from './page.js';

// libuv's pool, where Web Crypto does its work, is the last set of threads that Node starts.
const POOL_THREADS = 4;
const TOP_FUNCTIONS = 8;

/**
 * V8 samples only the main thread, so the kernel's account of each thread gives the totals.
 * @param {string} title
 * @param {import('../lib/rounds.js').Workload} workload
 * @param {{ warmUpCount: number, seconds: number, store?: string }} plan
 */
async function profileOf(title, workload, { warmUpCount, seconds, store = 'SQLite' }) {
  const { app } = workload;
  const [rate] = await warmUp([workload], warmUpCount);
  const exchanges = await workload.prepare(Math.ceil(rate * seconds));
  const others = [...threadTimes(app.pid).keys()].filter((id) => id !== app.pid);
  await app.probe('startProfile');
  // Alone on its core, or samples would fall wherever another thread interrupted it.
  pin(app.pid, 'load');
  pin(app.pid, 'server', { allThreads: false });
  const before = threadTimes(app.pid);
  await send(app.port, exchanges);
  const after = threadTimes(app.pid);
  const { areas, functions } = attribute(await app.probe('stopProfile'));
  await app.stop();

  const microseconds = (ids) =>
    (sum(ids.map((id) => after.get(id) - before.get(id))) * 1000) / exchanges.length;
  const ofMainThread = (shares) =>
    [...shares].map(([name, share]) => [name, share * microseconds([app.pid])]);
  const total = microseconds([app.pid, ...others]);
  const rows = (heading, entries) =>
    entries
      .sort((a, b) => b[1] - a[1])
      .map(([name, time]) => ({ [heading]: name, µs: number(time, 1), Share: percent(time / total, 1) }));

  section(
    `Profile: ${title}`,
    `${number(total)} µs of CPU per request under the profiler, over ${number(exchanges.length)} requests, on ${store}.`
  );
  table(
    rows('Area', [
      ...ofMainThread(areas),
      ['Signatures in the thread pool', microseconds(others.slice(-POOL_THREADS))],
      ["V8's threads: garbage collection, compiling", microseconds(others.slice(0, -POOL_THREADS))]
    ])
  );
  table(rows('Function, without its callees', ofMainThread(functions)).slice(0, TOP_FUNCTIONS));
}

/** @param {{ quick: boolean }} options */
export async function run({ quick }) {
  const plan = quick ? { warmUpCount: 200, seconds: 0.5 } : { warmUpCount: 12_000, seconds: 3 };
  const start = () => startApp('bridge', { SSO_STORE: `sqlite:${newDatabase()}` });
  await profileOf('sign-in', work.signIns(await start()), plan);
  const app = await start();
  await profileOf(
    'session read',
    work.reads(app, await work.createSessions(app, work.ACTIVE_SESSIONS)),
    plan
  );
  const { sites, stop } = await startSites();
  const bridge = sites.find((site) => site.app.hook === 'bridge');
  const pagePlan = { warmUpCount: plan.warmUpCount / 4, seconds: 2 * plan.seconds, store: 'Redis' };
  await profileOf('page', pages(bridge, { calls: 1 }), pagePlan).finally(stop);
}
