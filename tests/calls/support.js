import { buffer } from 'node:stream/consumers';
import { decodeJwt } from 'jose';
import { listen } from '../cli/support.js';
import { createApp, LOGIN_URL } from '../support/app.js';

/**
 * A signed-in user and a visitor of an app whose calls go to a server that records them and then runs `answer`.
 * With `isCurrent`, that server says that it speaks today's version of the protocol.
 */
export async function setUp(
  answer = (response) => response.end('ok'),
  { issuer, isCurrent, ...options } = {}
) {
  const calls = [];
  const apiUrl = await listen(async (request, response) => {
    const { method, url, headers } = request;
    const body = await buffer(request).catch(() => undefined);
    if (!body) return;
    const claims = decodeJwt(headers.authorization.slice('SSO '.length));
    const call = { method, url, headers, claims, body: String(body) };
    calls.push(call);
    if (isCurrent) response.setHeader('sso-version', '3');
    answer(response, call);
  });
  const app = createApp({ issuer: { loginUrl: LOGIN_URL, apiUrl, ...issuer }, ...options });
  app.login = (query) => ({ nonce: query.get('nonce'), sid: 'one' });
  const client = await app.signIn({ sid: 'one' });
  const visitor = app.client();
  /** Runs `use` in an endpoint. */
  const run = (use, init) => {
    app.run = (event) => use(app.sso.fetchAsUser(event), event);
    return client.json('/api/run', init);
  };
  /** The same with `fetchAsVisitor`. */
  const visit = (use, init, browser = visitor) => {
    app.run = (event) => use(app.sso.fetchAsVisitor(event), event);
    return browser.json('/api/run', init);
  };
  return { app, client, visitor, calls, apiUrl, run, visit };
}

export const readText =
  (...call) =>
  async (fetch) =>
    (await fetch(...call)).text();
