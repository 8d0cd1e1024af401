import { once } from 'node:events';
import { connect } from 'node:net';

export const CONNECTIONS = 32;
const SILENCE_MS = 20_000;

/**
 * A request, and how to tell that its answer is right. Both are raw HTTP, since a real client costs more than
 * the fastest of the endpoints that it would measure.
 * @typedef {{ request: string, isCorrect: (response: string) => boolean }} Exchange
 */

/**
 * @param {string} path
 * @param {Record<string, string>} [headers]
 * @param {string} [body] Makes it a POST.
 */
export function rawRequest(path, headers = {}, body) {
  const all = {
    host: '127.0.0.1',
    accept: '*/*',
    ...headers,
    ...(body && { 'content-length': body.length })
  };
  const lines = Object.entries(all).map(([name, value]) => `${name}: ${value}\r\n`);
  return `${body ? 'POST' : 'GET'} ${path} HTTP/1.1\r\n${lines.join('')}\r\n${body ?? ''}`;
}

/** @param {string} response */
export const statusOf = (response) => Number(response.slice(9, 12));

/** @param {string} response */
function isComplete(response) {
  const end = response.indexOf('\r\n\r\n');
  if (end < 0) return false;
  if (statusOf(response) === 204) return true;
  const length = /\r\ncontent-length: (\d+)/i.exec(response)?.[1];
  return length ? response.length >= end + 4 + Number(length) : response.endsWith('\r\n0\r\n\r\n');
}

/**
 * Sends each request once, over keep-alive connections that each wait for an answer before the next request.
 * A wrong answer ends the run, so no figure can include one.
 * @param {number} port
 * @param {Exchange[]} exchanges
 * @param {(response: string, index: number) => void} [onAnswer]
 */
export async function send(port, exchanges, onAnswer, connections = CONNECTIONS) {
  const sockets = Array.from({ length: Math.min(connections, exchanges.length) }, () =>
    connect({ host: '127.0.0.1', port, noDelay: true })
  );
  const latenciesMs = new Float64Array(exchanges.length);
  let taken = 0;

  /** @param {import('node:net').Socket} socket */
  const drive = (socket) =>
    new Promise((resolve, reject) => {
      let index, sentAt, response;
      function next() {
        if ((index = taken++) >= exchanges.length) return resolve();
        response = '';
        sentAt = performance.now();
        socket.write(exchanges[index].request, 'latin1');
      }
      socket.on('data', (chunk) => {
        response += chunk.toString('latin1');
        if (!isComplete(response)) return;
        latenciesMs[index] = performance.now() - sentAt;
        if (!exchanges[index].isCorrect(response))
          return reject(
            new Error(`A wrong answer to ${exchanges[index].request.slice(0, 40)}:\n${response}`)
          );
        onAnswer?.(response, index);
        next();
      });
      socket.on('error', reject).on('end', () => reject(new Error('The server closed a connection.')));
      socket.setTimeout(SILENCE_MS, () => reject(new Error(`No answer within ${SILENCE_MS} ms.`)));
      next();
    });

  try {
    await Promise.all(sockets.map((socket) => once(socket, 'connect')));
    const startedAt = performance.now();
    await Promise.all(sockets.map(drive));
    return { latenciesMs, elapsedMs: performance.now() - startedAt };
  } finally {
    for (const socket of sockets) socket.destroy();
  }
}
