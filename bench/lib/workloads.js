import { issuerEnv, logoutEvent, newToken } from './issuer.js';
import { rawRequest, send, statusOf } from './load.js';

/**
 * @typedef {import('./apps.js').App} App
 * @typedef {import('./rounds.js').Workload} Workload
 * @typedef {{ sub: string, cookie: string }} Session
 */

export const ACTIVE_SESSIONS = 500;
/** Their cookies alone are more than the cache of decrypted ones holds, so read in a cycle, none is ever in it. */
export const UNCACHED_SESSIONS = 15_000;
const BINDINGS_PER_BATCH = 50;

const SESSION_COOKIE = /\r\nset-cookie: (?:authjs\.session-token|better-auth\.session_token)=[^;]/i;
const KEPT_COOKIES = /(?<=\r\nset-cookie: )[^=]+=[^;]+/gi;
const BINDING_COOKIE = /\r\nset-cookie: (sso\.bind\.[^;]+)/i;
const AT_DESTINATION = /\r\nlocation: \S*\/dashboard\r\n/i;

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const noContent = (response) => statusOf(response) === 204;
const hasBridge = ({ hook }) => ['bridge', 'tagging', 'betterAuthBridge'].includes(hook);

/** The Cookie header that a browser sends after this response. */
export const cookiesFrom = (response) => response.match(KEPT_COOKIES).join('; ');
export const isSignedIn = (response) => AT_DESTINATION.test(response) && SESSION_COOKIE.test(response);

/**
 * The request that starts a bound sign-in.
 * @param {App} app
 * @returns {Workload}
 */
export function logins(app) {
  const exchange = {
    request: rawRequest('/api/sso/login?next=/dashboard'),
    isCorrect: (response) => response.includes(issuerEnv.SSO_LOGIN_URL) && BINDING_COOKIE.test(response)
  };
  return { app, prepare: (count) => times(count, () => exchange) };
}

/**
 * The server keeps nothing about a binding, so one that serves several tokens costs it the same each time.
 * @param {App} app
 * @param {number} count
 */
async function bindings(app, count) {
  // The peer ignores the nonce, but gets a token of the same size.
  if (!hasBridge(app)) return [{ nonce: crypto.randomUUID() }];
  const found = [];
  await send(app.port, logins(app).prepare(Math.min(count, BINDINGS_PER_BATCH)), (response) =>
    found.push({ cookie: BINDING_COOKIE.exec(response)[1], nonce: /nonce=([\w-]+)/.exec(response)[1] })
  );
  return found;
}

function redemption(app, token, cookie) {
  if (hasBridge(app)) return rawRequest(`/api/sso?token=${token}&next=/dashboard`, { cookie });
  const headers = { origin: app.origin, 'content-type': 'application/x-www-form-urlencoded' };
  return rawRequest('/auth/callback/credentials', headers, `token=${token}&callbackUrl=/dashboard`);
}

/**
 * Turns new tokens into sessions, at the bridge or at the Credentials provider.
 * @param {App} app
 * @param {number} [lifetimeSeconds]
 */
export function signIns(app, lifetimeSeconds) {
  async function prepare(count) {
    const bound = await bindings(app, count);
    return Promise.all(
      times(count, async (index) => {
        const { nonce, cookie } = bound[index % bound.length];
        const { sub, token } = await newToken(nonce, lifetimeSeconds);
        return { sub, token, request: redemption(app, token, cookie), isCorrect: isSignedIn };
      })
    );
  }
  return { app, prepare };
}

/**
 * @param {App} app
 * @param {number} count
 * @param {number} [lifetimeSeconds] Of the tokens.
 * @returns {Promise<Session[]>}
 */
export async function createSessions(app, count, lifetimeSeconds) {
  const exchanges = await signIns(app, lifetimeSeconds).prepare(count);
  const sessions = [];
  await send(app.port, exchanges, (response, index) =>
    sessions.push({ sub: exchanges[index].sub, cookie: cookiesFrom(response) })
  );
  return sessions;
}

/**
 * Reads these sessions in a cycle, which goes on from one round to the next.
 * @param {App} app
 * @param {Session[]} sessions
 * @returns {Workload}
 */
export function reads(app, sessions, path = '/api/me') {
  const exchanges = sessions.map(({ sub, cookie }) => {
    const name = `"name":"User ${sub}"`;
    const isCorrect = (response) => statusOf(response) === 200 && response.includes(name);
    return { request: rawRequest(path, { cookie }), isCorrect };
  });
  let position = 0;
  return { app, prepare: (count) => times(count, () => exchanges[position++ % exchanges.length]) };
}

/**
 * @param {App} app
 * @returns {Workload}
 */
export function verifications(app) {
  async function exchange() {
    const { token } = await newToken(crypto.randomUUID());
    return { request: rawRequest(`/api/verify?token=${token}`), isCorrect: noContent };
  }
  return { app, prepare: (count) => Promise.all(times(count, exchange)) };
}

/**
 * @param {App} app
 * @param {Record<string, string>} [headers]
 * @returns {Workload}
 */
export function empties(app, headers) {
  const exchange = { request: rawRequest('/api/empty', headers), isCorrect: noContent };
  return { app, prepare: (count) => times(count, () => exchange) };
}

/**
 * Events that each sign out one user.
 * @param {App} app
 * @returns {Workload}
 */
export function logouts(app) {
  async function exchange() {
    const headers = { 'content-type': 'application/secevent+jwt' };
    const request = rawRequest('/api/sso/events', headers, await logoutEvent(crypto.randomUUID()));
    return { request, isCorrect: (response) => statusOf(response) === 202 };
  }
  return { app, prepare: (count) => Promise.all(times(count, exchange)) };
}
