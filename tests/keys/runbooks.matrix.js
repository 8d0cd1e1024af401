import { once } from 'node:events';
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { root } from '../../scripts/lib/run.js';
import { until } from '../../scripts/lib/servers.js';
import { djangoIssuer } from '../../src/lib/index.ts';
import { keyFile } from '../../src/lib/node.ts';
import { APP, createApp } from '../support/app.js';
import { Client } from '../support/client.js';
import { startDjango } from '../support/django.js';
import { hasPythonModule } from '../support/needs.js';
import { SECRET } from '../support/tokens.js';

const NEW_SECRET = 'another-shared-secret-0123456789abcdef';
const SHORT_CACHE = 'SVELTEKIT_SSO["JWKS_MAX_AGE_SECONDS"] = 1';
const signingWith = (secret) => `SVELTEKIT_SSO["SECRETS"] = ["${secret}"]`;

/** The arguments of each manage.py command under a heading of the runbook. */
function commandsOf(heading) {
  const sections = readFileSync(join(root, 'docs', 'keys.md'), 'utf8').split(/^## /m);
  const section = sections.find((text) => text.startsWith(heading));
  return [...section.matchAll(/^python manage\.py (.+)$/gm)].map(([, command]) => command.split(' '));
}

/** Real Django and an app, with a user who signs in over and over until `finish`. */
async function drill(settings, optionsFor = () => ({})) {
  const django = await startDjango(APP, settings);
  onTestFinished(django.stop);
  const { SSO_ISSUER: issuer, SSO_JWKS_URL: jwksUrl, SSO_LOGIN_URL: loginUrl } = django.env;
  const options = optionsFor(django);
  const app = createApp({
    ...options,
    issuer: { issuer, jwksUrl, loginUrl, secrets: undefined, ...options.issuer }
  });
  const user = new Client(django.origin);
  await django.logIn(user);

  /** Gets a token from Django, and returns the function that redeems it. */
  async function begin() {
    const browser = app.client();
    const { location } = await user.json((await browser.get('/api/sso/login')).location);
    return async () => (await browser.json(location)).code ?? ((await browser.me()) && 'ok');
  }
  const outcomes = [];
  let turn = Promise.resolve();
  // Django restarts between two sign-ins, as it would behind a load balancer.
  const inTurn = (work) => (turn = turn.then(work));
  let running = true;
  const load = (async () => {
    while (running) {
      await inTurn(async () => outcomes.push(await (await begin())()));
      await pause(20);
    }
  })();
  const keyIds = () => app.audit.filter(({ type }) => type === 'sign_in').map(({ keyId }) => keyId);
  const signIns = (count, target = outcomes.length + count) =>
    until(() => outcomes.length >= target, 'sign-ins');
  await signIns(5);

  return {
    app,
    django,
    begin,
    signIns,
    deploy: (python) => inTurn(() => django.restart(python)),
    untilKeyChanges: (old = keyIds().at(-1)) => until(() => keyIds().at(-1) !== old, 'the new key'),
    async finish() {
      await signIns(5);
      running = false;
      await load;
      expect(outcomes.filter((outcome) => outcome !== 'ok')).toEqual([]);
    }
  };
}

/** Real Django, and an app whose /api/run makes a call and gives its status. */
async function siteWithCalls(settings) {
  // Django fetches the app's keys from here.
  const server = createServer(async (request, response) =>
    response.end(await (await app.send(new Request(origin + request.url))).text())
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const origin = `http://127.0.0.1:${server.address().port}`;
  const django = await startDjango(origin, settings);
  onTestFinished(() => Promise.all([django.stop(), server.close().closeAllConnections()]));
  const app = createApp({ audience: origin, issuers: { django: djangoIssuer(django.origin) } });
  app.run = async (event) => (await app.sso.fetchAsUser(event)('/api/notes/')).status;
  const send = (request) => (request.url.startsWith(origin) ? app.send(request) : fetch(request));

  async function newBrowser() {
    const browser = new Client(origin, send);
    await django.logIn(browser);
    await browser.follow('/api/sso/login');
    return browser;
  }
  return { django, newBrowser };
}

describe.runIf(hasPythonModule('django'))('the runbooks, against real Django, fail no sign-in', () => {
  test('rotating a key pair', async () => {
    const { django, begin, untilKeyChanges, finish } = await drill(SHORT_CACHE);
    const [rotate, prune] = commandsOf('Rotate a key pair');
    const underWay = await begin();
    await Promise.all([untilKeyChanges(), django.manage(...rotate)]);
    expect(await underWay()).toBe('ok');
    // Moves the schedule back by the two minutes that the runbook waits.
    await django.shell(`from django.db.models import F
from sveltekit_sso.models import SigningKey
SigningKey.objects.update(signs_from=F("signs_from") - 120, signs_until=F("signs_until") - 120)`);
    await django.manage(...prune);
    expect(JSON.parse(await django.manage('sso_keys', 'list', '--json'))).toMatchObject([
      { state: 'signing' }
    ]);
    await finish();
  });

  test('revoking a leaked key, whose tokens are then refused', async () => {
    const { django, begin, untilKeyChanges, finish } = await drill('');
    const withOldKey = await begin();
    await Promise.all([untilKeyChanges(), django.manage(...commandsOf('Replace a private key')[0])]);
    expect(await withOldKey()).toBe('signature_invalid');
    await finish();
  });

  test('rotating a shared secret', async () => {
    let path;
    function mount(...secrets) {
      writeFileSync(`${path}.new`, secrets.join('\n'));
      renameSync(`${path}.new`, path);
    }
    const { begin, deploy, untilKeyChanges, finish } = await drill(signingWith(SECRET), ({ folder }) => {
      path = join(folder, 'secrets');
      mount(SECRET);
      return { issuer: { jwksUrl: undefined, secrets: keyFile(path) } };
    });
    const [underWay, late] = [await begin(), await begin()];
    mount(NEW_SECRET, SECRET);
    await Promise.all([untilKeyChanges(), deploy(signingWith(NEW_SECRET))]);
    expect(await underWay()).toBe('ok');
    mount(NEW_SECRET);
    await until(async () => (await late()) === 'signature_invalid', 'the old secret to be refused');
    await finish();
  });

  test("rotating Django's SECRET_KEY", async () => {
    const [old, fresh] = ['old', 'new'].map((name) => `"${name}-${NEW_SECRET}-${SECRET}"`);
    const { app, django, deploy, finish } = await drill(`SECRET_KEY = ${old}`);
    await deploy(`SECRET_KEY = ${fresh}; SECRET_KEY_FALLBACKS = [${old}]`);
    await django.manage(...commandsOf("Rotate Django's")[0]);
    await finish();
    await django.restart(`SECRET_KEY = ${fresh}`);
    const keys = JSON.parse(await django.manage('sso_keys', 'list', '--json'));
    expect(keys).toMatchObject([{ kid: app.audit[0].keyId, encrypted_with: 'SECRET_KEY' }]);
  });

  test("rotating Django's SECRET_KEY shows nobody the login form, and fails no call", async () => {
    const [old, fresh] = ['old', 'new'].map((name) => `"${name}-${NEW_SECRET}-${SECRET}"`);
    const { django, newBrowser } = await siteWithCalls(`SECRET_KEY = ${old}`);
    const browsers = [];
    while (browsers.length < 14) browsers.push(await newBrowser());
    const [onlyInApp, away, ...racing] = browsers;
    const call = async (browser) => (await browser.json('/api/run')).body;
    const entersAgain = async (browser) => (await browser.follow('/api/sso/login?next=/api/me')).body?.user;

    await django.restart(`SECRET_KEY = ${old}; SECRET_KEY_FALLBACKS = [${fresh}]`);
    expect(await call(onlyInApp)).toBe(200);
    await django.restart(`SECRET_KEY = ${fresh}; SECRET_KEY_FALLBACKS = [${old}]`);
    await django.manage(...commandsOf("Rotate Django's")[0]);
    for (const browser of racing) {
      // Django gives the session a new key on this page.
      const [page, ...calls] = await Promise.all([browser.get(django.origin), call(browser), call(browser)]);
      expect([page.status, ...calls]).toEqual([200, 200, 200]);
    }
    expect(await call(onlyInApp)).toBe(200);
    expect(await entersAgain(away)).toBeDefined();

    // Whoever has not come back by the last step has no session left to lose.
    await django.restart(`SECRET_KEY = ${fresh}`);
    for (const browser of browsers) {
      expect(await call(browser)).toBe(200);
      expect(await entersAgain(browser)).toBeDefined();
    }
  });

  test('a JWKS outage', async () => {
    let down = false;
    const { app, signIns, finish } = await drill(SHORT_CACHE, () => ({
      fetch: async (url, init) => (down ? new Response(null, { status: 502 }) : fetch(url, init))
    }));
    down = true;
    // The third failure comes after the keys have expired.
    await until(
      () => app.log.filter((line) => line.includes('answered 502')).length >= 3,
      'three failed fetches'
    );
    await signIns(10);
    down = false;
    await finish();
  });
});
