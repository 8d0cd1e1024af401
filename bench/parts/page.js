import { freePort } from '../../scripts/lib/servers.js';
import { Client } from '../../tests/support/client.js';
import { startRedis } from '../../tests/support/databases.js';
import { startApp, stopAll } from '../lib/apps.js';
import { startGunicorn, WORKERS } from '../lib/gunicorn.js';
import { CONNECTIONS, rawRequest, statusOf } from '../lib/load.js';
import { number, ratioWithRange, section, table, verdict } from '../lib/markdown.js';
import { createNotes, NOTES } from '../lib/notes.js';
import { alternate, speedRatio, warmUp } from '../lib/rounds.js';
import { median } from '../lib/stats.js';

const TARGET = 1.4;
const CASES = [
  { calls: 1, connections: 1, target: TARGET },
  { calls: 1, connections: CONNECTIONS, target: TARGET },
  { calls: 5, connections: 1 },
  { calls: 5, connections: CONNECTIONS }
];

/** @returns {import('../lib/rounds.js').Workload} */
export function pages({ app, django, cookie, name }, { calls, connections }) {
  const exchange = {
    request: rawRequest(`/notes?calls=${calls}`, {
      host: `127.0.0.1:${app.port}`,
      accept: 'text/html',
      cookie
    }),
    isCorrect: (response) =>
      statusOf(response) === 200 &&
      response.includes(`Notes of ${name}`) &&
      response.split('<li>').length - 1 === calls * NOTES
  };
  return { app, django, connections, prepare: (count) => Array(count).fill(exchange) };
}

export async function startSites() {
  const port = await freePort();
  const origin = `http://127.0.0.1:${port}`;
  const [django, redis] = [await startGunicorn(origin, 'page_settings'), await startRedis()];
  await createNotes(django);
  const bridge = await startApp(
    'bridge',
    { ...django.env, SSO_AUDIENCE: origin, SSO_STORE: redis.url },
    port
  );
  const [peer, limit] = [await startApp('sharedCookie', django.env), await startApp('none', django.env)];

  const browser = new Client(origin);
  await django.logIn(browser, 'member');
  const cookiesOf = (server) => browser.cookieHeader(new URL(server.origin));
  const djangoCookie = cookiesOf(django);
  await browser.follow('/api/sso/login?next=/api/me');
  const sites = [
    { app: peer, cookie: djangoCookie, name: 'Member User' },
    // On one origin the bridge gets Django's cookies too.
    { app: bridge, cookie: cookiesOf(bridge), name: 'Member User' },
    { app: limit, cookie: djangoCookie, name: 'a visitor' }
  ].map((site) => ({ ...site, django }));
  return { sites, stop: () => stopAll([bridge, peer, limit, django, redis]) };
}

/** Where a page's time goes, under load. */
function cpuRows(calls, roundsByApp) {
  return Object.entries(roundsByApp).map(([name, rounds]) => ({
    Calls: calls,
    App: name,
    "The app's CPU, ms a page": number(1000 / median(rounds.map(({ perCpuSecond }) => perCpuSecond)), 2),
    "Django's CPU, ms a page": number(median(rounds.map(({ djangoMsEach }) => djangoMsEach)), 2)
  }));
}

/** @param {{ quick: boolean }} options */
export async function run({ quick }) {
  const [warmUpCount, plan] = quick
    ? [40, { rounds: 2, roundMs: 200, warmUpCount: 4 }]
    : [3000, { rounds: 11, roundMs: 500, warmUpCount: 128 }];
  const { sites, stop } = await startSites();
  const [rows, costs] = [[], []];
  try {
    await warmUp(
      sites.map((site) => pages(site, CASES[1])),
      warmUpCount
    );
    for (const { calls, connections, target } of CASES) {
      const workloads = sites.map((site) => pages(site, { calls, connections }));
      const [peer, bridge, limit] = (await alternate(workloads, plan)).values();
      const rate = (rounds) => median(rounds.map(({ perSecond }) => perSecond));
      const shown = (rounds) =>
        connections === 1 ? `${number(1000 / rate(rounds), 1)} ms` : `${number(rate(rounds))} a second`;
      if (connections > 1) costs.push(...cpuRows(calls, { 'shared cookie': peer, bridge, limit }));
      const ratio = speedRatio(bridge, peer);
      rows.push({
        Calls: calls,
        Requests: connections === 1 ? 'one at a time' : `${connections} connections`,
        'Shared cookie': shown(peer),
        Bridge: shown(bridge),
        'Times as fast': ratioWithRange(ratio),
        Limit: ratioWithRange(speedRatio(limit, peer)),
        Target: target && `${target}x: ${verdict(ratio.median >= target)}`
      });
    }
  } finally {
    await stop();
  }
  section(
    "A whole page, against an app that shares Django's cookie",
    `${plan.rounds} alternating rounds of about ${plan.roundMs} ms, after ${number(warmUpCount)} pages. ` +
      `gunicorn has ${WORKERS} workers, and the bridge's store is Redis.`
  );
  table(rows);
  table(costs);
}
