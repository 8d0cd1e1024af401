import assert from 'node:assert/strict';
import { generateKeyPairSync } from 'node:crypto';
import { Client } from '../../tests/support/client.js';
import { startRedis } from '../../tests/support/databases.js';
import { startApp, stopAll } from '../lib/apps.js';
import { number, percent, section, table } from '../lib/markdown.js';
import { startPair } from '../lib/pair.js';
import { inTurn } from '../lib/rounds.js';
import { median, quantile } from '../lib/stats.js';

const DESTINATION = '/api/me';
// With its defaults the toolkit takes so long that it sits out most turns.
const PEERS = [
  { name: 'OIDC, defaults', hashed: true, discovery: true, everyTurns: 6 },
  { name: 'OIDC, secret not hashed, no discovery', hashed: false, discovery: false }
];

function djangoSettings() {
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  return `from journey_settings import *
OAUTH2_PROVIDER["OIDC_RSA_PRIVATE_KEY"] = """${privateKey.export({ type: 'pkcs8', format: 'pem' })}"""`;
}

async function startPeer(django, { name, hashed, discovery, everyTurns }) {
  const [clientId, clientSecret, issuer] = [crypto.randomUUID(), crypto.randomUUID(), `${django.origin}/o`];
  const endpoints = {
    authorization: `${issuer}/authorize/`,
    token: `${issuer}/token/`,
    userinfo: `${issuer}/userinfo/`
  };
  const client = { issuer, clientId, clientSecret, ...(!discovery && endpoints) };
  const app = await startApp('oidc', { BENCH_OIDC_CLIENT: JSON.stringify(client) });
  await django.shell(`from journey_site import register
register("${clientId}", "${clientSecret}", "${app.origin}", hashed=${hashed ? 'True' : 'False'})`);
  return {
    name,
    app,
    everyTurns,
    begin: (browser) => browser.post('/auth/signin/django', { callbackUrl: DESTINATION })
  };
}

/** From the click on "sign in" to the first answer that has the session, in a browser new to the app. */
async function signIn({ app, begin }, atDjango) {
  const browser = Object.assign(atDjango.copy(), { origin: app.origin });
  const startedAt = performance.now();
  const { body, hops, text } = await browser.follow(await begin(browser));
  const ms = performance.now() - startedAt;
  assert.deepEqual([body?.user?.username, body?.user?.roles], ['staff', ['staff', 'superuser']], text);
  return { ms, redirects: hops.length, calls: (await app.probe('calls')).length };
}

/** @param {{ quick: boolean }} options */
export async function run({ quick }) {
  const [warmUps, count] = quick ? [1, 6] : [30, 60];
  const redis = await startRedis();
  const { django, app } = await startPair(djangoSettings(), { SSO_STORE: redis.url });
  const bridge = {
    name: 'bridge, Redis',
    app,
    begin: (browser) => browser.get(`/api/sso/login?next=${DESTINATION}`)
  };
  const ways = [bridge];
  for (const peer of PEERS) ways.push(await startPeer(django, peer));
  const atDjango = new Client(django.origin);
  await django.logIn(atDjango, 'staff');

  // An app counts its calls from the first probe on.
  for (const { app } of ways) await app.probe('calls');
  const runs = await inTurn(ways, warmUps + count, (way, turn) =>
    turn % (way.everyTurns ?? 1) ? undefined : signIn(way, atDjango)
  );
  await stopAll([...ways.map(({ app }) => app), django, redis]);

  section(
    'One whole sign-in',
    `From the click on "sign in" to the answer of \`${DESTINATION}\`, already logged in at Django: ${count} ` +
      "sign-ins each, one at a time and in turn, and a sixth as many with the defaults. OIDC is django-oauth-toolkit with Auth.js's OIDC provider: " +
      'code flow with PKCE, RSA-2048, no consent page. One Django process on SQLite serves all rows, over ' +
      'loopback. By default the toolkit checks the client secret with PBKDF2 at each sign-in. The bridge ' +
      'calls Django only when its cached JWKS is due, about once a minute.'
  );
  const measured = (way, field) =>
    runs.get(way).flatMap((run, at) => (at < warmUps || !run ? [] : run[field]));
  table(
    ways.map((way) => {
      const share = median(measured(bridge, 'ms')) / median(measured(way, 'ms'));
      return {
        Way: way.name,
        'Median ms': number(median(measured(way, 'ms')), 1),
        'p99 ms': number(quantile(measured(way, 'ms'), 0.99), 1),
        Redirects: median(measured(way, 'redirects')),
        'Server-to-server calls': median(measured(way, 'calls')),
        'Calls, first sign-in': runs.get(way)[0].calls,
        "The bridge's share of this time": way === bridge ? '' : percent(share)
      };
    })
  );
}
