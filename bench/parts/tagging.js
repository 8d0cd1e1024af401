import { newDatabase, startApp } from '../lib/apps.js';
import { CONNECTIONS, rawRequest, statusOf } from '../lib/load.js';
import { number, percent, section, table, verdictOnInterval } from '../lib/markdown.js';
import { alternate } from '../lib/rounds.js';
import { meanInterval, median } from '../lib/stats.js';
import { createSessions } from '../lib/workloads.js';

const TARGET = 0.05;
const TAGGED_FORM = /<form [^>]*action="[^"]*sso_user=/;

/** @returns {import('../lib/rounds.js').Workload} */
function pages(app, { sub, cookie }, isTagged) {
  const exchange = {
    request: rawRequest('/notes', { accept: 'text/html', cookie, 'x-tagging': isTagged ? '1' : '0' }),
    isCorrect: (response) =>
      statusOf(response) === 200 &&
      response.includes(`Notes of User ${sub}`) &&
      TAGGED_FORM.test(response) === isTagged
  };
  return { app, prepare: (count) => Array(count).fill(exchange) };
}

/** @param {{ quick: boolean }} options */
export async function run({ quick }) {
  const plan = quick
    ? { rounds: 4, roundMs: 100, warmUpCount: 200 }
    : { rounds: 150, roundMs: 100, warmUpCount: 4000 };
  // One process serves both, since two of one build differ by a few percent for as long as they live.
  const app = await startApp('tagging', { SSO_STORE: `sqlite:${newDatabase()}` });
  const [session] = await createSessions(app, 1);
  const workloads = [false, true].map((isTagged) => pages(app, session, isTagged));
  const [untagged, tagged] = (await alternate(workloads, plan)).values();
  await app.stop();

  // Of logarithms, since noise raises the mean of plain ratios.
  const logs = meanInterval(
    tagged.map((round, turn) => Math.log(untagged[turn].perSecond / round.perSecond))
  );
  const extra = { mean: Math.expm1(logs.mean), low: Math.expm1(logs.low), high: Math.expm1(logs.high) };
  const microseconds = (rounds) => number(1e6 / median(rounds.map(({ perSecond }) => perSecond)));
  section(
    'A rendered page with a form',
    `${plan.rounds} alternating rounds over ${CONNECTIONS} connections, on SQLite. The 95% interval is over the rounds.`
  );
  table([
    {
      'Untagged, µs': microseconds(untagged),
      'Tagged, µs': microseconds(tagged),
      'Extra time': `${percent(extra.mean, 1)} (${percent(extra.low, 1)} to ${percent(extra.high, 1)})`,
      Target: `at most ${percent(TARGET)}: ${verdictOnInterval(extra, TARGET)}`
    }
  ]);
}
