import assert from 'node:assert/strict';
import { Client } from '../../tests/support/client.js';
import { stopAll } from '../lib/apps.js';
import { number, section, table } from '../lib/markdown.js';
import { createNotes, NOTES } from '../lib/notes.js';
import { startPair } from '../lib/pair.js';
import { inTurn } from '../lib/rounds.js';
import { median, pairedRatio } from '../lib/stats.js';

const VIEWS = [
  { name: `the example's REST framework list of ${NOTES} notes`, path: '/api/notes/', length: NOTES },
  { name: 'a view that only names the user', path: '/api/username/', length: 1 }
];
const SETTINGS = `ROOT_URLCONF = "calls_site"
WSGI_APPLICATION = "calls_site.timed_application"`;

/** @param {{ quick: boolean }} options */
export async function run({ quick }) {
  const [warmUps, count] = quick ? [5, 20] : [150, 400];
  const { django, app } = await startPair(SETTINGS);
  await createNotes(django);
  const browser = new Client(app.origin);
  await django.logIn(browser, 'member');
  await browser.follow('/api/sso/login?next=/api/me');
  const djangoCookie = browser.cookieHeader(new URL(django.origin));

  const rows = [];
  for (const { name, path, length } of VIEWS) {
    const ways = [{ path, cookie: djangoCookie }, { path }];
    const results = await inTurn(ways, warmUps + count, async (query) => {
      const { body, text } = await browser.json(`/api/django?${new URLSearchParams(query)}`);
      assert.ok(body.body?.length === length && body.body[0] && body.ms > 0, text);
      return body.ms;
    });
    const [withCookie, asCall] = ways.map((way) => results.get(way).slice(warmUps));
    const ratio = pairedRatio(asCall, withCookie).median;
    rows.push({
      View: name,
      'With a cookie, ms': number(median(withCookie), 2),
      'As a call, ms': number(median(asCall), 2),
      Ratio: `${number(ratio, 2)}x`
    });
  }
  await stopAll([app, django]);

  section(
    "Django's time for a call",
    `From the start of the WSGI handler to its response: medians of ${count} pairs of requests, one at a time. ` +
      "The app makes both, one with `fetchAsUser` and one with the user's Django cookie. Sessions are in SQLite."
  );
  table(rows);
}
