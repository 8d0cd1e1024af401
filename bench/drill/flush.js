import Database from 'libsql';
import pg from 'pg';
import { createClient } from 'redis';
import { until } from '../../scripts/lib/servers.js';

const DROP = 'DROP TABLE sso_bridge';

/** @param {string} url */
export async function withRedis(url, work) {
  const client = await createClient({ url }).connect();
  await work(client).finally(() => client.destroy());
}

/**
 * Empties a store under the running apps, as an operator's slip would.
 * @param {string} url
 */
export async function flush(url) {
  if (url.startsWith('redis:')) return withRedis(url, (client) => client.flushAll());
  if (url.startsWith('sqlite:')) {
    const database = new Database(url.slice('sqlite:'.length));
    await until(() => (database.exec(DROP), true), 'the write lock');
    return database.close();
  }
  const client = new pg.Client(url);
  await client.connect();
  await client.query(DROP).finally(() => client.end());
}
