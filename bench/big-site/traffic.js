import assert from 'node:assert/strict';
import { setTimeout as pause } from 'node:timers/promises';
import { until } from '../../scripts/lib/servers.js';
import { Client } from '../../tests/support/client.js';
import { logInAt } from '../../tests/support/django.js';

const PAUSE_MS = 300;

/**
 * One user who logs in, signs in to the app and logs out at Django, over and over.
 * @param {import('./site.js').Site} site
 */
export function startTraffic({ origin, app }) {
  const seen = { signInMs: [], logoutMs: [], failures: [] };
  let turn = Promise.resolve();
  let running = true;

  async function visit() {
    const browser = new Client(app.origin);
    await logInAt(origin, browser);
    const startedAt = performance.now();
    const { body, text } = await browser.follow('/api/sso/login?next=/api/me');
    assert.equal(body?.user?.username, 'member', text);
    seen.signInMs.push(performance.now() - startedAt);

    const csrfmiddlewaretoken = browser.cookiesFor(new URL(origin)).get('csrftoken');
    const clickedAt = performance.now();
    assert.equal((await browser.post(`${origin}/accounts/logout/`, { csrfmiddlewaretoken })).status, 302);
    await until(async () => !(await browser.me()), 'a logout to reach the app', 30_000);
    seen.logoutMs.push(performance.now() - clickedAt);
  }

  /** Runs `work` between two visits. */
  const between = (work) => (turn = turn.then(work));
  const loop = (async () => {
    while (running) {
      await between(() => visit().catch((error) => seen.failures.push(error.message)));
      await pause(PAUSE_MS);
    }
  })();

  return {
    between,
    async stop() {
      running = false;
      await loop;
      return seen;
    }
  };
}
