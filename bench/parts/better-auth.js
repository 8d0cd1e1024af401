import { newDatabase, startApp, stopAll } from '../lib/apps.js';
import { CONNECTIONS, rawRequest, send, statusOf } from '../lib/load.js';
import { ratioWithRange, section, table, verdict } from '../lib/markdown.js';
import { checkRevocation } from '../lib/preflight.js';
import { alternate, speedRatio } from '../lib/rounds.js';
import { median } from '../lib/stats.js';
import { cookiesFrom, createSessions, reads } from '../lib/workloads.js';

const TARGET = 1.15;
const USERS = 200;
const MODES = { database: 'false', 'cookie cache': 'true' };
const PATHS = { '`locals.auth()`': '/api/me', '`auth.api.getSession`': '/api/get-session' };

/** Sessions from Better Auth's own sign-up. */
async function signUps({ origin, port }) {
  const exchanges = Array.from({ length: USERS }, (_, sub) => {
    const user = { name: `User ${sub}`, email: `user${sub}@example.com`, password: 'a-password' };
    const headers = { origin, 'content-type': 'application/json' };
    const request = rawRequest('/api/auth/sign-up/email', headers, JSON.stringify(user));
    return { request, isCorrect: (response) => statusOf(response) === 200 };
  });
  const sessions = [];
  await send(port, exchanges, (response, sub) => sessions.push({ sub, cookie: cookiesFrom(response) }));
  return sessions;
}

async function compare(mode, plan) {
  const env = () => ({
    BENCH_COOKIE_CACHE: MODES[mode],
    BENCH_AUTH_DATABASE: newDatabase(),
    SSO_STORE: `sqlite:${newDatabase()}`
  });
  const [alone, bridged] = [await startApp('betterAuth', env()), await startApp('betterAuthBridge', env())];
  await checkRevocation(bridged);
  const [own, bridgedSessions] = [await signUps(alone), await createSessions(bridged, USERS)];
  // Both processes serve both paths, so that neither is warmer than the other.
  const pairs = Object.entries(PATHS).map(([call, path]) => ({
    call,
    workloads: [reads(alone, own, path), reads(bridged, bridgedSessions, path)]
  }));
  const results = await alternate(
    pairs.flatMap(({ workloads }) => workloads),
    plan
  );
  await stopAll([alone, bridged]);

  const microseconds = (rounds) => 1e6 / median(rounds.map(({ perSecond }) => perSecond));
  return pairs.map(({ call, workloads }) => {
    const [without, withPlugin] = workloads.map((workload) => results.get(workload));
    const ratio = speedRatio(without, withPlugin);
    return {
      'Better Auth reads from its': mode,
      'With the plugin, the route calls': call,
      'Alone, µs': microseconds(without),
      'With the plugin, µs': microseconds(withPlugin),
      Ratio: ratioWithRange(ratio),
      Target: `${TARGET}x: ${verdict(ratio.median <= TARGET)}`
    };
  });
}

/** @param {{ quick: boolean }} options */
export async function run({ quick }) {
  const plan = quick
    ? { rounds: 2, roundMs: 100, warmUpCount: 200 }
    : { rounds: 10, roundMs: 200, warmUpCount: 3000 };
  const rows = [];
  for (const mode of Object.keys(MODES)) rows.push(...(await compare(mode, plan)));
  section(
    'Session read with Better Auth',
    `The time that a request takes of one core, for ${USERS} users in turn: ${plan.rounds} alternating rounds ` +
      `over ${CONNECTIONS} connections. Alone, its route calls \`auth.api.getSession\`. With the plugin, either call ` +
      "also asks the bridge's store. The database and the store are SQLite files."
  );
  table(rows);
}
