import { join } from 'node:path';
import { startPostgres, startRedis } from '../../tests/support/databases.js';
import { tempFolder } from '../../tests/support/temp.js';
import { number, progress, section, table } from '../lib/markdown.js';
import { startCluster } from './cluster.js';
import { KEY_FAULTS, SABOTAGE, SERVER_FAULTS, SQLITE_FAULTS, STORE_LOSS } from './faults.js';
import { HARMS, Tally, WORK } from './tally.js';
import { Traffic } from './traffic.js';

const RECOVERY = {
  djangoSignIns: 5,
  signIns: 20,
  renewals: 2,
  calls: 5,
  visitorCalls: 5,
  forwards: 5,
  reads: 200,
  replays: 20,
  revokedReads: 10,
  signOuts: 1,
  events: 2
};
const WARM_UP = { ...RECOVERY, djangoSignIns: 15 };
const LOG_LINES = 15;

const SCENARIOS = {
  sqlite: {
    title: 'SQLite',
    startStore: () => ({ url: `sqlite:${join(tempFolder(), 'sso.sqlite3')}` }),
    faults: { ...SQLITE_FAULTS, ...STORE_LOSS }
  },
  redis: {
    title: 'Redis, with persistence',
    startStore: startRedis,
    faults: { ...SERVER_FAULTS, ...KEY_FAULTS, ...STORE_LOSS }
  },
  postgres: { title: 'Postgres', startStore: startPostgres, faults: { ...SERVER_FAULTS, ...STORE_LOSS } },
  control: {
    title: 'a control that is broken on purpose',
    startStore: startRedis,
    faults: SABOTAGE,
    expectsHarm: true
  }
};

/** Takes the cluster through the faults under load, and adds the work done in each stage to `rows`. */
async function runStages(cluster, tally, faults, rows) {
  const traffic = new Traffic(cluster, tally);
  async function stage(name, action) {
    progress(`  ${(tally.stage = name)}`);
    const [done, startedAt] = [tally.mark(), performance.now()];
    const peak = await action();
    const work = Object.entries(WORK).map(([kind, heading]) => [heading, done(kind)]);
    const seconds = (performance.now() - startedAt) / 1000;
    rows.push({
      Stage: name,
      Seconds: number(seconds, 1),
      'Requests a second': peak ?? done('requests') / seconds,
      ...Object.fromEntries(work)
    });
  }

  try {
    await stage('peak', () => traffic.settleAtHalfOfPeak());
    traffic.addDjangoUsers();
    await stage('no fault', () => tally.require(WARM_UP));
    for (const [name, fault] of Object.entries(faults)) {
      await stage(name, async () => {
        await traffic.nextRedemption();
        traffic.inFault = true;
        await fault(cluster, tally, traffic);
        traffic.inFault = false;
        await Promise.all([tally.require(RECOVERY), traffic.audit()]);
      });
    }
  } finally {
    await traffic.stop();
  }
  await stage('last audit', async () => {
    await traffic.awaitEvents();
    await traffic.auditEverything();
  });
}

function judge({ harms }, expectsHarm) {
  return Object.entries(HARMS).flatMap(([kind, heading]) => {
    const [first] = harms[kind].values();
    if (expectsHarm) return first ? [] : [`"${heading}" stayed at zero, so that counter proves nothing.`];
    return first ? [`${heading}: ${harms[kind].size}. The first, in ${first}`] : [];
  });
}

function showLogs({ apps, django }) {
  for (const [name, server] of Object.entries({ 'app 1': apps[0], 'app 2': apps[1], Django: django }))
    console.error(`\nThe end of ${name}'s log:\n${server.output().split('\n').slice(-LOG_LINES).join('\n')}`);
}

/**
 * Runs one scenario, prints its tables and returns its problems.
 * @param {keyof typeof SCENARIOS} name
 * @param {string} build
 * @returns {Promise<string[]>}
 */
export async function drill(name, build) {
  const { title, startStore, faults, expectsHarm } = SCENARIOS[name];
  progress(name);
  const tally = new Tally();
  const cluster = await startCluster(await startStore(), build, tally);
  const [rows, problems] = [[], []];
  await runStages(cluster, tally, faults, rows).catch((error) => problems.push(error.stack));
  problems.push(...judge(tally, expectsHarm));
  if (problems.length) showLogs(cluster);
  await cluster.stop();

  section(
    `Drill: ${title}`,
    `Every count in the first table must be ${expectsHarm ? 'above zero' : 'zero'}.`
  );
  const counts = Object.entries(HARMS).map(([kind, heading]) => [heading, tally.harms[kind].size]);
  table([Object.fromEntries(counts)]);
  if (rows.length) table(rows);
  return problems;
}
