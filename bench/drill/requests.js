import { Agent, request } from 'node:http';
import { Client } from '../../tests/support/client.js';

/** Twice the longer of the bridge's two timeouts, which are 2 s for the store and 3 s for the JWKS. */
export const HUNG_MS = 6000;
export const SESSION_COOKIE = 'authjs.session-token';
export const AS_PAGE = { accept: 'text/html' };

/**
 * @typedef {Map<string, string>} Cookies
 *
 * @typedef {object} Answer
 * @property {string} path
 * @property {number} status
 * @property {string} text
 * @property {any} [body]
 * @property {string} [location]
 * @property {Cookies} cookies What a browser would hold afterwards.
 */

const agent = new Agent({ keepAlive: true });

/** Not `fetch`, which would cost this process more than the answer costs an app. */
function exchange(options) {
  return new Promise((resolve, reject) => {
    const outgoing = request({ ...options, agent, host: '127.0.0.1' }, (response) => {
      let text = '';
      response.setEncoding('utf8').on('data', (chunk) => (text += chunk));
      response.on('end', () => resolve({ response, text })).on('error', reject);
    });
    const timer = setTimeout(() => outgoing.destroy(new DOMException('No answer.', 'TimeoutError')), HUNG_MS);
    outgoing.on('close', () => clearTimeout(timer)).on('error', reject);
    outgoing.end();
  });
}

function cookiesAfter(before, lines = []) {
  const cookies = new Map(before);
  for (const line of lines) {
    const [, name, value] = /^([^=]+)=([^;]*)/.exec(line);
    if (value) cookies.set(name, value);
    else cookies.delete(name);
  }
  return cookies;
}

/** Makes requests, and accounts for the outcomes that mean the same whatever was asked. */
export class Requests {
  turn = 0;
  /** What was sent before this moment may have been in the store when it was flushed. */
  flushedAt = -Infinity;
  /** @type {WeakMap<Cookies, number>} When the request that gave these cookies was sent. */
  sentAt = new WeakMap();
  /** @type {WeakSet<Cookies>} Sessions that a renewal has replaced, which ends them a little later. */
  replaced = new WeakSet();

  /**
   * @param {import('./cluster.js').Cluster} cluster
   * @param {import('./tally.js').Tally} tally
   */
  constructor(cluster, tally) {
    this.cluster = cluster;
    this.tally = tally;
  }

  /** A browser for Django's pages. */
  newBrowser() {
    return new Client(this.cluster.django.origin, async (original) => {
      const { url, method, headers, redirect } = original;
      const body = original.body && (await original.text());
      return fetch(url, { method, headers, redirect, body, signal: AbortSignal.timeout(HUNG_MS) });
    });
  }

  /**
   * Whether the session may have ended although its user is still logged in.
   * @param {Cookies} session
   */
  mayHaveEnded(session) {
    return this.replaced.has(session) || this.sentAt.get(session) < this.flushedAt;
  }

  nextApp() {
    return this.cluster.apps[this.turn++ % this.cluster.apps.length];
  }

  /**
   * Asks one app process. Gives nothing if no verdict came, as may happen in an outage.
   * @param {Cookies} cookies
   * @param {string} path
   * @returns {Promise<Answer | undefined>}
   */
  async toApp(cookies, path, { app = this.nextApp(), method = 'GET', accept = 'application/json' } = {}) {
    const cookie = Array.from(cookies, (pair) => pair.join('=')).join('; ');
    const headers = { accept, cookie, origin: this.cluster.origin };
    this.tally.did('requests');
    const sentAt = performance.now();
    const { response, text } = await exchange({ port: app.port, method, path, headers }).catch((error) => {
      if (error.name === 'TimeoutError') this.tally.harm('hung', `An app gave no answer in ${HUNG_MS} ms.`);
      else if (['ECONNREFUSED', 'ECONNRESET', 'EPIPE'].includes(error.code)) this.tally.did('unreachable');
      else throw error;
      return {};
    });
    if (!response) return undefined;

    const { statusCode: status, headers: received } = response;
    const after = cookiesAfter(cookies, received['set-cookie']);
    this.sentAt.set(after, sentAt);
    if (status !== 503 || !text.includes('store_unavailable')) {
      const body = received['content-type']?.includes('json') ? JSON.parse(text) : undefined;
      return { path, status, text, body, location: received.location, cookies: after };
    }
    this.tally.did('unavailable');
    if (hasSession(cookies) && !hasSession(after))
      this.tally.harm('signedOut', 'A 503 cleared the session cookie.', cookies);
    return undefined;
  }

  /** @param {Pick<Answer, 'path' | 'status' | 'body' | 'location'>} answer */
  wrong({ path, status, body, location }) {
    this.tally.harm(
      'wrongAnswer',
      `${path.split('?')[0]} answered ${status} ${body?.code ?? location ?? ''}`
    );
  }
}

/** @param {Cookies} cookies */
export const hasSession = (cookies) => cookies.has(SESSION_COOKIE);
