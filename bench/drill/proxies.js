import { text } from 'node:stream/consumers';
import { decodeJwt } from 'jose';
import { listen } from '../lib/http-server.js';

/** The subjects of the events that an app has stored, by a request that it answered with 202. */
function storedSubjects(token, answer) {
  const { sub, batch } = decodeJwt(token);
  if (!batch) return [sub];
  const { results } = JSON.parse(answer);
  return batch.filter((_, index) => results[index] === 'ok').map((event) => event.sub);
}

/**
 * The apps' public address, to which Django posts its events, and where it finds the keys for calls. It takes the
 * apps in turn, dead or alive, and never retries, so an event that fails is Django's to send again.
 * @param {number[]} ports
 * @param {import('./tally.js').Tally} tally
 */
export async function startBalancer(ports, tally) {
  /** The subjects of the events that an app has stored. */
  const acknowledged = new Set();
  let turn = 0;
  const origin = await listen(async (request, response) => {
    const url = `http://127.0.0.1:${ports[turn++ % ports.length]}${request.url}`;
    const isEvent = request.method === 'POST';
    let stored = [];
    try {
      const body = isEvent ? await text(request) : undefined;
      const headers = isEvent ? { 'content-type': request.headers['content-type'] } : {};
      const answer = await fetch(url, { method: request.method, headers, body });
      const content = await answer.text();
      if (answer.status === 202) stored = storedSubjects(body, content);
      for (const name of ['accept-post', 'content-type'])
        if (answer.headers.has(name)) response.setHeader(name, answer.headers.get(name));
      response.statusCode = answer.status;
      response.end(content);
    } catch {
      response.statusCode = 502;
      response.end();
    }
    for (const subject of stored) {
      acknowledged.add(subject);
      tally.did('events');
    }
    if (isEvent && !stored.length) tally.did('eventsPutOff');
  });
  return { origin, acknowledged };
}

/**
 * Passes on Django's JWKS. While it is `down` it never answers, which costs an app more than a refusal would.
 * @param {string} jwksUrl
 * @param {import('./tally.js').Tally} tally
 */
export async function startJwksGate(jwksUrl, tally) {
  const gate = { down: false };
  gate.url = await listen(async (request, response) => {
    if (gate.down) return tally.did('jwksIgnored');
    try {
      const answer = await fetch(jwksUrl);
      response.writeHead(answer.status, { 'cache-control': answer.headers.get('cache-control') });
      response.end(await answer.text());
      tally.did('jwksServed');
    } catch {
      response.destroy();
    }
  });
  return gate;
}
