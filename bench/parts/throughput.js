import { startPostgres, startRedis } from '../../tests/support/databases.js';
import { newDatabase, startApp, stopAll } from '../lib/apps.js';
import { CONNECTIONS } from '../lib/load.js';
import { number, percent, ratioWithRange, section, table, verdict } from '../lib/markdown.js';
import { preflight } from '../lib/preflight.js';
import { alternate, speedRatio } from '../lib/rounds.js';
import { median, quantile } from '../lib/stats.js';
import * as work from '../lib/workloads.js';

const TARGETS = { signIn: 1.5, read: 5 };
const PEER = 'stock Auth.js';

/**
 * Measures and prints one table. The first entry is the peer.
 * @param {{ name: string, workload: import('../lib/rounds.js').Workload, target?: number }[]} entries
 * @param {Parameters<typeof alternate>[1]} plan
 */
async function compare(entries, plan) {
  const results = await alternate(
    entries.map(({ workload }) => workload),
    plan
  );
  const rows = entries.map(({ name, workload, target }) => {
    const rounds = results.get(workload);
    const typical = (field) => median(rounds.map((round) => round[field]));
    const latencies = rounds.flatMap(({ latenciesMs }) => [...latenciesMs]);
    const ratio = speedRatio(rounds, results.get(entries[0].workload));
    return {
      Server: name,
      'Per second': typical('perSecond'),
      'Median ms': number(median(latencies), 1),
      'p99 ms': number(quantile(latencies, 0.99), 1),
      'Against the peer': name === PEER ? '' : ratioWithRange(ratio),
      Target: target && `${target}x: ${verdict(ratio.median >= target)}`,
      'CPU µs each': 1e6 / typical('perCpuSecond'),
      'Server CPU': percent(typical('serverBusy')),
      'Load CPU': percent(typical('loadBusy'))
    };
  });
  table(rows);
}

/** @param {{ quick: boolean }} options */
export async function run({ quick }) {
  const plan = quick
    ? { rounds: 2, roundMs: 100, warmUpCount: 200 }
    : // Long enough that a round pays for its own garbage collections and SQLite's checkpoints.
      { rounds: 7, roundMs: 1000, warmUpCount: 8000 };
  const [redis, postgres] = [await startRedis(), await startPostgres()];
  const stores = { SQLite: `sqlite:${newDatabase()}`, Redis: redis.url, Postgres: postgres.url };
  const bridges = {};
  for (const [store, SSO_STORE] of Object.entries(stores))
    bridges[store] = await startApp('bridge', { SSO_STORE });
  const [peer, bare] = [await startApp('credentials'), await startApp('none')];
  await preflight(Object.values(bridges), peer);

  const eachStore = (workloadOf, target) =>
    Object.entries(bridges).map(([store, app]) => ({
      name: `bridge, ${store}`,
      workload: workloadOf(app),
      target
    }));

  section(
    'Sign-in',
    `Medians of ${plan.rounds} alternating rounds of about ${plan.roundMs} ms, over ${CONNECTIONS} connections, ` +
      `after ${number(plan.warmUpCount)} requests to warm up. ` +
      'A ratio compares rounds of the same turn, and its range is in brackets. Each request has a new ES256 ' +
      "token. The bridge also checks the browser's binding, spends the token and looks for a revocation; the " +
      'peer does none of that. Neither side is charged for the request that starts a sign-in.'
  );
  await compare(
    [
      { name: PEER, workload: work.signIns(peer) },
      ...eachStore(work.signIns, TARGETS.signIn),
      { name: 'limit: only verifies the signature', workload: work.verifications(bare) }
    ],
    plan
  );

  const active = new Map();
  for (const app of [peer, ...Object.values(bridges)])
    active.set(app, await work.createSessions(app, work.ACTIVE_SESSIONS));
  // In a process of its own, so that these push no active user's cookie out of a cache.
  const uncachedApp = await startApp('bridge', { SSO_STORE: stores.SQLite });
  const uncached = await work.createSessions(bridges.SQLite, quick ? 200 : work.UNCACHED_SESSIONS);
  section(
    'Session read',
    `\`/api/me\` for ${work.ACTIVE_SESSIONS} users in turn, whose cookies the bridge has decrypted before and ` +
      `cached. The uncached row takes ${number(uncached.length)} in turn, ` +
      'so that every cookie has to be decrypted. Every read of the bridge asks the store; the peer has none.'
  );
  await compare(
    [
      { name: PEER, workload: work.reads(peer, active.get(peer)) },
      ...eachStore((app) => work.reads(app, active.get(app)), TARGETS.read),
      { name: 'bridge, SQLite, uncached', workload: work.reads(uncachedApp, uncached) },
      { name: 'limit: empty endpoint, no hook', workload: work.empties(bare) }
    ],
    plan
  );
  await stopAll([...Object.values(bridges), uncachedApp, peer, bare, redis, postgres]);
}
