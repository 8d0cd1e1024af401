// Stand-ins for hosted services: each speaks the service's protocol on loopback, in front of the real engine.
import { neonConfig } from '@neondatabase/serverless';
import Database from 'libsql';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import pg from 'pg';
import { createClient } from 'redis';
import { createWebSocketStream, WebSocket, WebSocketServer } from 'ws';
import { startPostgres, startRedis } from './databases.js';
import { tempFolder } from './temp.js';

/** `answer` gives a status and a body for each request and its body. */
async function serveJson(answer) {
  const server = createServer(async (request, response) => {
    const [status, body] = await answer(request, await json(request));
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    server,
    address: `127.0.0.1:${server.address().port}`,
    close: () => server.close().closeAllConnections()
  };
}

/** Postgres, and Neon's HTTP and WebSocket proxy. Neon's driver is pointed at the proxy. */
export async function startNeon() {
  const postgres = await startPostgres();
  const pool = new pg.Pool({ connectionString: postgres.url }).on('error', () => {});
  // As at Neon: one statement a request, and every value as Postgres's own text.
  const options = { queryMode: 'extended', rowMode: 'array', types: { getTypeParser: () => String } };
  const { server, address, close } = await serveJson((_, { query, params }) =>
    pool.query({ text: query, values: params, ...options }).then(
      ({ command, rowCount, fields, rows }) => [200, { command, rowCount, fields, rows }],
      ({ message, code }) => [400, { message, code }]
    )
  );
  new WebSocketServer({ server }).on('connection', (webSocket) => {
    const stream = createWebSocketStream(webSocket);
    const socket = connect({ host: '127.0.0.1', port: new URL(postgres.url).port, noDelay: true });
    stream.on('error', () => socket.destroy()).pipe(socket);
    socket.on('error', () => stream.destroy()).pipe(stream);
  });
  Object.assign(neonConfig, {
    fetchEndpoint: `http://${address}/sql`,
    wsProxy: () => address,
    webSocketConstructor: WebSocket,
    useSecureWebSocket: false,
    pipelineConnect: false
  });
  return {
    url: postgres.url,
    empty: () => pool.query('DROP TABLE IF EXISTS sso_bridge'),
    async stop() {
      close();
      await pool.end();
      await postgres.stop();
    }
  };
}

const READ_COMMANDS = ['get', 'mget', 'eval_ro', 'evalsha_ro'];

function inBase64(reply) {
  if (Array.isArray(reply)) return reply.map(inBase64);
  return typeof reply === 'string' && reply !== 'OK' ? Buffer.from(reply).toString('base64') : reply;
}

const KEY_LOCKING = /^#!lua flags=allow-key-locking\n/;

/**
 * Redis behind Upstash's REST API. Read commands go to a replica that never catches up. `globalLocks` counts the
 * scripts for which Upstash would lock the whole database. With `isPlainRedis`, Redis gets the flag that avoids it.
 */
export async function startUpstash({ isPlainRedis = false } = {}) {
  let globalLocks = 0;
  function forRedis([name, ...args]) {
    if (isPlainRedis || name.toLowerCase() !== 'eval') return [name, ...args];
    if (!KEY_LOCKING.test(args[0])) globalLocks++;
    return [name, args[0].replace(KEY_LOCKING, ''), ...args.slice(1)];
  }

  const redis = await startRedis();
  const [primary, replica] = await Promise.all(
    [0, 1].map((database) => createClient({ url: redis.url, database }).connect())
  );
  const { address, close } = await serveJson(async (request, body) => {
    const encode = request.headers['upstash-encoding'] === 'base64' ? inBase64 : (reply) => reply;
    const run = (command) =>
      (READ_COMMANDS.includes(command[0].toLowerCase()) ? replica : primary)
        .sendCommand(forRedis(command.map(String)))
        .then(
          (reply) => ({ result: encode(reply) }),
          (error) => ({ error: error.message })
        );
    if (request.url === '/pipeline') return [200, await Promise.all(body.map(run))];
    const answer = await run(body);
    return [answer.error ? 400 : 200, answer];
  });
  return {
    url: `http://${address}`,
    globalLocks: () => globalLocks,
    async stop() {
      close();
      primary.destroy();
      replica.destroy();
      await redis.stop();
    }
  };
}

/** libSQL behind version 2 of Hrana over HTTP, which is Turso's protocol. It returns only text. */
export async function startTurso() {
  const database = new Database(join(tempFolder(), 'turso.sqlite3'));
  database.exec('PRAGMA journal_mode = WAL');
  const storedSql = new Map();

  function execute({ sql, sql_id, args }) {
    const text = sql ?? storedSql.get(sql_id);
    if (text.startsWith('PRAGMA')) throw new Error('SQL not allowed statement');
    const [statement, values] = [database.prepare(text), args.map(({ value }) => value)];
    const cols = statement.columns().map(({ name }) => ({ name }));
    if (!cols.length) return { cols, rows: [], affected_row_count: statement.run(values).changes };
    const rows = statement.raw().all(values);
    return {
      cols,
      rows: rows.map((row) => row.map((value) => ({ type: 'text', value }))),
      affected_row_count: 0
    };
  }

  function batch(steps) {
    const [step_results, step_errors] = [steps.map(() => null), steps.map(() => null)];
    const holds = ({ type, step, cond }) => (type === 'not' ? !holds(cond) : step_results[step] !== null);
    for (const [index, { condition, stmt }] of steps.entries()) {
      try {
        if (!condition || holds(condition)) step_results[index] = execute(stmt);
      } catch ({ message }) {
        step_errors[index] = { message };
      }
    }
    return { step_results, step_errors };
  }

  function answer(request) {
    const { type } = request;
    try {
      if (type === 'execute') return { type: 'ok', response: { type, result: execute(request.stmt) } };
      if (type === 'batch') return { type: 'ok', response: { type, result: batch(request.batch.steps) } };
      if (type === 'store_sql') storedSql.set(request.sql_id, request.sql);
      else if (type !== 'close') throw new Error(`Unexpected request: ${type}`);
      return { type: 'ok', response: { type } };
    } catch ({ message }) {
      return { type: 'error', error: { message } };
    }
  }

  const { address, close } = await serveJson((_, { requests }) => [200, { results: requests.map(answer) }]);
  return { url: `http://${address}`, stop: close };
}
