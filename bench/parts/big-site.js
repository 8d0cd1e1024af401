import assert from 'node:assert/strict';
import { setTimeout as pause } from 'node:timers/promises';
import { installPython } from '../../scripts/lib/install.js';
import { Client } from '../../tests/support/client.js';
import { logInAt } from '../../tests/support/django.js';
import { startSite } from '../big-site/site.js';
import { startTraffic } from '../big-site/traffic.js';
import { number, progress, section, table, verdict } from '../lib/markdown.js';
import { median } from '../lib/stats.js';

const GROUP_PAGE = '/admin/auth/group/1000/change/';
const TIME_LIMIT_MS = 300_000;
const POLL_MS = 250;
const NOISE = 1.25;

const IS_IDLE = `SELECT (NOT EXISTS (SELECT FROM sveltekit_sso_sweep) AND NOT EXISTS (SELECT FROM sveltekit_sso_change)
  AND NOT EXISTS (SELECT FROM sveltekit_sso_event))::int`;

/** Each `start` makes a change. `done` asks for how many users it is through, and `marks` are what the app must store. */
const CHANGES = [
  {
    name: 'Save a group in the admin',
    async start(site) {
      const admin = new Client(site.origin);
      await site.ask("UPDATE auth_user SET is_superuser = true WHERE username = 'staff' RETURNING id");
      await logInAt(site.origin, admin, 'staff');
      const permissions = await site.ask("SELECT id FROM auth_permission WHERE codename = 'view_group'");
      const form = { csrfmiddlewaretoken: admin.cookies.get('csrftoken'), name: 'renamed', permissions };
      const startedAt = performance.now();
      assert.equal((await admin.post(GROUP_PAGE, form)).status, 302);
      return performance.now() - startedAt;
    },
    done: "SELECT coalesce(max(nullif(cursor, '')::int), 0) FROM sveltekit_sso_sweep",
    marks: ['renamed', 'auth.view_group']
  },
  {
    name: 'Drain a full outbox',
    start: async (site) => void (await site.call('queue_role_changes("queued")')),
    marks: ['queued']
  },
  {
    name: 'Sign everyone out, from a shell',
    start: async (site) => void (await site.call('sign_out_all()')),
    done: 'SELECT (SELECT count(*) FROM auth_user) - count(*) FROM sveltekit_sso_entry',
    marks: ['loggedOutAt'],
    isTimedFromItsStart: true
  }
];

async function measure(site, users, change) {
  const traffic = startTraffic(site);
  let startedAt = performance.now();
  const requestMs = await change.start(site);
  if (!change.isTimedFromItsStart) startedAt = performance.now() - (requestMs ?? 0);
  let peakMiB = 0;
  const workersBefore = site.workers().length;
  let killed = false;
  while (!(await site.ask(IS_IDLE))) {
    assert.ok(performance.now() - startedAt < TIME_LIMIT_MS, `${change.name} did not end.\n${site.log()}`);
    if (change.done && !killed && (await site.ask(change.done)) >= users / 2) {
      peakMiB = site.peakMiB();
      // Between two visits: a request that is under way dies with its worker, whatever we do.
      await traffic.between(() => process.kill(site.workers().at(-1), 'SIGKILL'));
      killed = true;
    }
    await pause(POLL_MS);
  }
  const seconds = (performance.now() - startedAt) / 1000;
  const { signInMs, logoutMs, failures } = await traffic.stop();
  assert.deepEqual(failures, [], `A sign-in or a logout failed.\n${site.log()}`);
  assert.equal(await site.countRecords(...change.marks), users, `${change.name}: events were lost.`);
  assert.ok(site.workers().length <= workersBefore + Number(killed), `A worker timed out.\n${site.log()}`);
  peakMiB = Math.max(peakMiB, site.peakMiB());
  return { change, users, requestMs, seconds, killed, signInMs, logoutMs, peakMiB };
}

function report(runs, [fewest, most]) {
  section(
    'A big site',
    "The Django example on Postgres, under gunicorn's defaults: one sync worker. Every user is in one group and has " +
      'entered the app, which is on Redis and is told about the permissions of `auth`. Meanwhile another user signs in ' +
      'and logs out over and over. Where the worker is killed halfway, the time includes the wait for its leases to ' +
      "end. The run fails if a sign-in fails, or if the app's store lacks the change for any user."
  );
  table(
    runs.map(({ change, users, requestMs, seconds, killed, signInMs, logoutMs, peakMiB }) => ({
      Change: change.name,
      Users: users,
      'Request ms': requestMs,
      Seconds: number(seconds, 1),
      'Users a second': users / seconds,
      'Worker killed': killed ? 'yes' : 'no',
      'Sign-ins': signInMs.length,
      'Sign-in ms, median / max': `${number(median(signInMs))} / ${number(Math.max(...signInMs))}`,
      'Logout ms, median / max': `${number(median(logoutMs))} / ${number(Math.max(...logoutMs))}`,
      "Worker's peak MiB": peakMiB
    }))
  );
  const at = (users) => runs.filter((run) => run.users === users);
  const grows = (field, factor) =>
    at(most).every((run, i) => run[field] <= at(fewest)[i][field] * factor * NOISE);
  const drain = at(most).find(({ change }) => !change.done);
  const aims = {
    'The outbox drains at 1,000 events a second': most / drain.seconds >= 1000,
    'Every logout arrives within a second': runs.every(({ logoutMs }) => Math.max(...logoutMs) <= 1000),
    ...(most > fewest && {
      'Time grows no faster than the users, within 25%': grows('seconds', most / fewest),
      'Memory is flat, within 25%': grows('peakMiB', 1)
    })
  };
  table(Object.entries(aims).map(([Aim, holds]) => ({ Aim, Result: verdict(holds) })));
}

/** @param {{ quick: boolean }} options */
export async function run({ quick }) {
  const sizes = (process.env.BIG_SITE_USERS ?? (quick ? '2000,10000' : '10000,100000'))
    .split(',')
    .map(Number);
  assert.ok(
    sizes.every((size) => Number.isInteger(size) && size > 0),
    'BIG_SITE_USERS is a list such as 1000,5000.'
  );
  installPython('dev');
  const runs = [];
  for (const users of sizes) {
    const site = await startSite(users);
    try {
      for (const change of CHANGES) {
        progress(`${change.name}, ${number(users)} users`);
        runs.push(await measure(site, users, change));
      }
    } finally {
      await site.stop();
    }
  }
  report(runs, [Math.min(...sizes), Math.max(...sizes)]);
}
