import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { root, stop, which } from '../../scripts/lib/run.js';
import { tempFolder } from '../../tests/support/temp.js';
import { newDatabase, startApp, stopAll } from '../lib/apps.js';
import { cpuMs, pinned } from '../lib/cores.js';
import { CONNECTIONS, send } from '../lib/load.js';
import { number, progress, ratioWithRange, section, table } from '../lib/markdown.js';
import { inTurn } from '../lib/rounds.js';
import { pairedRatio } from '../lib/stats.js';
import { ACTIVE_SESSIONS, createSessions, reads, signIns } from '../lib/workloads.js';

const SCRIPT = join(root, 'bench', 'lib', 'wrk.lua');
// wrk keeps every connection busy until the last answer that counts, and takes one request to check it.
const SPARE = CONNECTIONS + 1;

const wrkOn = (core) =>
  async function ({ app, expected }, exchanges, count) {
    const file = join(tempFolder(), 'requests');
    writeFileSync(file, exchanges.map(({ request }) => `${request}\0`).join(''), 'latin1');
    const options = ['-t1', `-c${CONNECTIONS}`, '-d120s', '--timeout', '20s', '-s', SCRIPT];
    const command = ['wrk', ...options, app.origin, '--', file, String(count), expected];
    const { stdout } = await promisify(execFile)(...pinned(core, command));
    return Number(/seconds: (\S+)/.exec(stdout)[1]) * 1000;
  };

const ownClient = async ({ app }, exchanges, count) =>
  (await send(app.port, exchanges.slice(0, count))).elapsedMs;

const CLIENTS = {
  "warm, this benchmark's client": ownClient,
  'warm, wrk': wrkOn('load'),
  "warm, wrk on the app's core": wrkOn('server')
};

async function measure(workload, client, count) {
  const exchanges = await workload.prepare(count + SPARE);
  const before = cpuMs(workload.app.pid);
  const ms = await client(workload, exchanges, count);
  return { ms, cpuMs: cpuMs(workload.app.pid) - before };
}

/** A new process, and the workload for it. Sessions come from another, so that it has served nothing yet. */
async function start(kind, hook, env) {
  const settings = { SSO_STORE: `sqlite:${newDatabase()}`, ...env };
  const app = await startApp(hook, settings);
  if (kind === 'sign-in') return { ...signIns(app), expected: '/dashboard' };
  const source = await startApp(hook, settings);
  const sessions = await createSessions(source, ACTIVE_SESSIONS);
  await source.stop();
  return { ...reads(app, sessions), expected: '"name":"User ' };
}

async function compare(kind, { count, warmUps, turns }) {
  const workloads = [await start(kind, 'credentials'), await start(kind, 'bridge')];
  if (kind === 'sign-in') workloads.push(await start(kind, 'bridge', { BENCH_AUDIT: 'true' }));
  const rows = [];
  function addRow(condition, peer, bridge) {
    const ratio = (field) => pairedRatio(...[peer, bridge].map((runs) => runs.map((one) => one[field])));
    rows.push({
      Request: kind,
      Condition: condition,
      'Times as fast': ratioWithRange(ratio('ms')),
      'By CPU time': `${number(ratio('cpuMs').median, 2)}x`
    });
  }

  progress(`  ${kind}`);
  const first = [...(await inTurn(workloads, warmUps, (one) => measure(one, wrkOn('load'), count))).values()];
  addRow(`the first ${number(count)} of a new process, wrk`, [first[0][0]], [first[1][0]]);
  const cases = Object.entries(CLIENTS).flatMap(([condition, client]) =>
    workloads.slice(0, 2).map((workload) => ({ condition, workload, client }))
  );
  if (workloads[2]) cases.push({ workload: workloads[2], client: wrkOn('load') });
  const runs = [...(await inTurn(cases, turns, (one) => measure(one.workload, one.client, count))).values()];
  for (const [index, condition] of Object.keys(CLIENTS).entries())
    addRow(condition, runs[2 * index], runs[2 * index + 1]);
  if (workloads[2]) addRow('warm, wrk, with an audit log', runs[2], runs.at(-1));
  await stopAll(workloads.map(({ app }) => app));
  return rows;
}

/** @param {{ quick: boolean }} options */
export async function run({ quick }) {
  if (!which('wrk')) stop('This part needs wrk: sudo apt-get install wrk');
  const plan = quick ? { count: 100, warmUps: 1, turns: 1 } : { count: 2000, warmUps: 4, turns: 3 };
  const rows = [...(await compare('sign-in', plan)), ...(await compare('session read', plan))];
  section(
    'Measured with wrk',
    `The bridge on SQLite against stock Auth.js, over ${CONNECTIONS} connections: ${plan.turns} turns of ` +
      `${number(plan.count)} requests. Warm means after ${number(plan.count * plan.warmUps)}.`
  );
  table(rows);
}
