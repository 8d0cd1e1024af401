import { startApp, stopAll } from '../lib/apps.js';
import { number, percent, section, table, verdictOnInterval } from '../lib/markdown.js';
import { alternate, speedRatio } from '../lib/rounds.js';
import { meanInterval, median } from '../lib/stats.js';
import { createSessions, empties } from '../lib/workloads.js';

const TARGET = 0.05;
// The compiler shares the server's core. After 8,000 requests its work still adds about 5% to the bridge's time.
const WARM_UP_COUNT = 24_000;
const SERVERS = [
  { name: 'no hook', hook: 'none' },
  { name: 'bridge', hook: 'bridge' }
];

/** Two processes of one build differ by a few percent for as long as they live, so each trial starts its own. */
async function trial(cookie, plan) {
  const apps = await Promise.all(SERVERS.map(({ hook }) => startApp(hook)));
  const workloads = apps.map((app) => empties(app, { cookie }));
  const results = [...(await alternate(workloads, plan)).values()];
  await stopAll(apps);
  return results.map((rounds) => ({
    microseconds: 1e6 / median(rounds.map(({ perSecond }) => perSecond)),
    extra: speedRatio(results[0], rounds).median - 1,
    extraCpu: speedRatio(results[0], rounds, 'perCpuSecond').median - 1
  }));
}

/** @param {{ quick: boolean }} options */
export async function run({ quick }) {
  const [count, rounds, warmUpCount] = quick ? [2, 2, 400] : [4, 20, WARM_UP_COUNT];
  const source = await startApp('bridge');
  const [{ cookie }] = await createSessions(source, 1);
  await source.stop();
  const trials = [];
  while (trials.length < count) trials.push(await trial(cookie, { rounds, roundMs: 70, warmUpCount }));

  section(
    'A request that never asks for the session',
    `An empty endpoint, requested with a session cookie. ${count} trials with new processes, ` +
      `each of ${rounds} alternating rounds after ${number(warmUpCount)} requests. The 95% interval is over the trials.`
  );
  const rows = SERVERS.map(({ name, hook }, at) => {
    const { mean, low, high } = meanInterval(trials.map((results) => results[at].extra));
    return {
      Server: name,
      'µs per request': number(median(trials.map((results) => results[at].microseconds)), 1),
      'Extra time': at ? `${percent(mean, 1)} (${percent(low, 1)} to ${percent(high, 1)})` : '',
      'Extra CPU': at ? percent(meanInterval(trials.map((results) => results[at].extraCpu)).mean, 1) : '',
      Target: hook === 'bridge' ? `under ${percent(TARGET)}: ${verdictOnInterval({ low, high }, TARGET)}` : ''
    };
  });
  table(rows);
}
