import { startPostgres, startRedis } from '../../tests/support/databases.js';
import { startApp, stopAll } from '../lib/apps.js';
import { startDelay } from '../lib/delay.js';
import { CONNECTIONS, send } from '../lib/load.js';
import { number, section, table } from '../lib/markdown.js';
import { alternate } from '../lib/rounds.js';
import { median } from '../lib/stats.js';
import * as work from '../lib/workloads.js';

const DELAY_MS = 5;
const STORES = { Redis: startRedis, Postgres: startPostgres };

/** The median time and round trips of requests that have the server to themselves. */
async function oneAtATime({ app, prepare }, proxy, count) {
  const [times, roundTrips] = [[], []];
  for (const exchange of await prepare(count)) {
    const before = proxy.roundTrips;
    times.push((await send(app.port, [exchange])).latenciesMs[0]);
    roundTrips.push(proxy.roundTrips - before);
  }
  return { 'Round trips': median(roundTrips), 'Median ms': number(median(times), 1) };
}

/** @param {{ quick: boolean }} options */
export async function run({ quick }) {
  const [count, plan] = quick
    ? [11, { rounds: 1, roundMs: 100, warmUpCount: 100 }]
    : [51, { rounds: 3, roundMs: 400, warmUpCount: 3000 }];
  const rows = [];
  for (const [name, startStore] of Object.entries(STORES)) {
    const store = await startStore();
    const proxy = await startDelay(store.url, DELAY_MS);
    const app = await startApp('bridge', { SSO_STORE: proxy.url });
    const underLoad = {
      'sign-in': work.signIns(app),
      'session read': work.reads(app, await work.createSessions(app, work.ACTIVE_SESSIONS))
    };
    const rates = await alternate(Object.values(underLoad), plan);
    const all = { 'start of a sign-in': work.logins(app), ...underLoad, 'logout event': work.logouts(app) };
    for (const [request, workload] of Object.entries(all)) {
      const rounds = rates.get(workload);
      rows.push({
        Store: name,
        Request: request,
        ...(await oneAtATime(workload, proxy, count)),
        'Per second': rounds ? median(rounds.map(({ perSecond }) => perSecond)) : ''
      });
    }
    await stopAll([app, store]);
  }
  section(
    `With ${DELAY_MS} ms to the store`,
    `A proxy adds ${DELAY_MS} ms to each round trip, and counts those that follow one another. Round trips and ` +
      `times are medians of ${count} requests, one at a time. Rates are over ${CONNECTIONS} connections.`
  );
  table(rows);
}
