import { pause } from '../platform/deadline.js';
import type { Store } from './store.js';
import { batched } from './batch.js';
import { refuseClient } from './clients.js';
import { DEFAULT_PREFIX, type StoreOptions } from './shared.js';
import { batchedGet, CLEAN_BATCH_ROWS, cleanUpSchedule, type Write } from './sql.js';
import { connectThrough, type Command, type Connection, type SqliteClient } from './sqlite-clients.js';

export type { SqliteDatabase } from './sqlite-clients.js';

const ACCEPTED = 'a node:sqlite, libsql or better-sqlite3 database, an @libsql/client client or a D1 binding';

const BUSY_RETRY_MS = 2000;
// The last two mean that the client is in another transaction. A write that joined it could be rolled back.
const BUSY = /locked|busy|within a transaction|TRANSACTION_ACTIVE/i;
const NO_TABLE = /no such table/i;

// Expiry is in milliseconds since 1970.
const SCHEMA = [
  `CREATE TABLE IF NOT EXISTS sso_bridge (
    key TEXT PRIMARY KEY, value TEXT NOT NULL, expires_at INTEGER NOT NULL
  ) WITHOUT ROWID`,
  'CREATE INDEX IF NOT EXISTS sso_bridge_expires_at ON sso_bridge (expires_at)'
].map((sql) => ({ sql, args: [] }));

// CROSS JOIN fixes the order of the loops, so that each key is one search of the primary key.
const SELECT = `SELECT sso_bridge.key AS key, sso_bridge.value AS value
  FROM json_each(?) AS wanted CROSS JOIN sso_bridge ON sso_bridge.key = wanted.value
  WHERE expires_at > ?`;
const INSERT = `INSERT INTO sso_bridge (value, expires_at, key) VALUES (?, ?, ?)
  ON CONFLICT (key) DO UPDATE SET value = excluded.value, expires_at = excluded.expires_at
  WHERE sso_bridge.expires_at <= ?`;
const UPDATE =
  'UPDATE sso_bridge SET value = ?, expires_at = ? WHERE key = ? AND expires_at > ? AND value = ?';
const CLEAN = `DELETE FROM sso_bridge
  WHERE key IN (SELECT key FROM sso_bridge WHERE expires_at <= ? LIMIT ${CLEAN_BATCH_ROWS})`;

function commandFor({ key, expected, value, ttlMs }: Write, now: number): Command {
  const args = [value, now + ttlMs, key, now];
  return expected === null ? { sql: INSERT, args } : { sql: UPDATE, args: [...args, expected] };
}

/** Tries again while the database is locked, without blocking the process. */
async function whenUnlocked<T>(work: () => T | Promise<T>): Promise<T> {
  const giveUpAt = performance.now() + BUSY_RETRY_MS;
  for (;;) {
    try {
      return await work();
    } catch (error) {
      if (!BUSY.test(String(error)) || performance.now() > giveUpAt) throw error;
      await pause(1 + Math.random() * 10);
    }
  }
}

/** Creates the table only when it proves to be missing, which saves a new instance a round trip. */
async function withTable<T>(connection: Connection, work: () => T | Promise<T>): Promise<T> {
  async function checked(): Promise<T> {
    // First, so that a write which has been committed is never tried again.
    await connection.checkFile?.();
    return work();
  }
  try {
    return await whenUnlocked(checked);
  } catch (error) {
    if (!NO_TABLE.test(String(error))) throw error;
    await whenUnlocked(() => connection.write(SCHEMA));
    return whenUnlocked(checked);
  }
}

/**
 * A store in SQLite: a file, for any number of processes on one host, or Turso or Cloudflare D1, for any number
 * of hosts. It creates the table `sso_bridge` and puts a file in WAL mode. It turns off the busy timeout of a
 * `node:sqlite`, `libsql` or `better-sqlite3` handle, so give it a handle of its own.
 */
export function sqliteStore(database: SqliteClient, { prefix = DEFAULT_PREFIX }: StoreOptions = {}): Store {
  const connection = connectThrough(database);
  if (!connection) return refuseClient('sqliteStore', ACCEPTED, database);
  const isCleanUpDue = cleanUpSchedule();

  // Most of a write's cost is the commit, so the writes of one turn share one.
  const batchedWrite = batched<Write, boolean>(async (writes) => {
    const cleanUp = isCleanUpDue(writes.length);
    const changes = await withTable(connection, () => {
      const now = Date.now();
      const commands = writes.map((write) => commandFor(write, now));
      if (cleanUp) commands.push({ sql: CLEAN, args: [now] });
      return connection.write(commands);
    });
    return writes.map((_, index) => changes[index] === 1);
  });

  return {
    get: batchedGet(prefix, (keysJson) =>
      withTable(connection, () => connection.read({ sql: SELECT, args: [keysJson, Date.now()] }))
    ),
    compareAndSet: (key, expected, value, ttlMs) =>
      batchedWrite({ key: prefix + key, expected, value, ttlMs })
  };
}
