import { canShareWork } from '../platform/runtime.js';
import type { Store } from './store.js';
import { batched } from './batch.js';
import { refuseClient } from './clients.js';
import { queryThrough, type PostgresClient, type Query } from './postgres-clients.js';
import { postgresSchema } from './postgres-schema.js';
import { DEFAULT_PREFIX, type StoreOptions } from './shared.js';
import { batchedGet, CLEAN_BATCH_ROWS, cleanUpSchedule, type Row, type Write } from './sql.js';

export type { PostgresPool } from './postgres-clients.js';

const ACCEPTED = "a pg Pool, a postgres.js client, or Neon's Pool or neon() function (1.0 or later)";

const UNDEFINED_TABLE = '42P01';
const DATA_EXCEPTION_CLASS = '22';

// IF NOT EXISTS alone fails when two instances start at once, hence the lock. Neon's HTTP API takes only one
// statement, hence the block. postgres.js would print the notices.
const CREATE = `DO $$ BEGIN
  SET LOCAL client_min_messages = warning;
  PERFORM pg_advisory_xact_lock(hashtext('sso_bridge'));
  ${postgresSchema}
END $$`;

// Every parameter is text, JSON included, since clients encode arrays and JSON each in their own way.
const SELECT = `SELECT key, value FROM sso_bridge
  WHERE key = ANY(ARRAY(SELECT json_array_elements_text($1::text::json))) AND expires_at > now()`;
// Every instance locks its rows in the order of their keys, so two batches cannot deadlock.
const INSERT = `INSERT INTO sso_bridge (key, value, expires_at)
  SELECT key, value, now() + "ttlMs" * interval '1 millisecond'
  FROM json_to_recordset($1::text::json) AS batch (key text, value text, "ttlMs" float8)
  ORDER BY key COLLATE "C"
  ON CONFLICT (key) DO UPDATE SET value = excluded.value, expires_at = excluded.expires_at
  WHERE sso_bridge.expires_at <= now()
  RETURNING key`;
const UPDATE = `UPDATE sso_bridge SET value = $2, expires_at = now() + $3::float8 * interval '1 millisecond'
  WHERE key = $1 AND value = $4 AND expires_at > now()
  RETURNING key`;
const CLEAN = `DELETE FROM sso_bridge WHERE key = ANY(ARRAY(
  SELECT key FROM sso_bridge WHERE expires_at <= now()
  ORDER BY expires_at LIMIT ${CLEAN_BATCH_ROWS} FOR UPDATE SKIP LOCKED))`;

function sqlState(error: unknown): string {
  return String((error as { code?: unknown } | undefined)?.code);
}

function creatingTable(query: Query): Query {
  return async (sql, parameters) => {
    try {
      return await query(sql, parameters);
    } catch (error) {
      if (sqlState(error) !== UNDEFINED_TABLE) throw error;
      await query(CREATE, []);
      return query(sql, parameters);
    }
  };
}

/** Makes writes that expect no value, in one statement, and says which of them won. */
async function insert(query: Query, writes: Write[]): Promise<(boolean | Promise<boolean>)[]> {
  // A statement may touch a row only once. Whether or not a key's first write wins, the later ones lose.
  const firsts = new Map<string, Write>();
  for (const write of writes) if (!firsts.has(write.key)) firsts.set(write.key, write);
  try {
    const rows = (await query(INSERT, [JSON.stringify([...firsts.values()])])) as Row[];
    const winners = new Set(rows.map((row) => firsts.get(row.key)));
    return writes.map((write) => winners.has(write));
  } catch (error) {
    if (writes.length === 1 || !sqlState(error).startsWith(DATA_EXCEPTION_CLASS)) throw error;
    // Postgres refused one value and wrote nothing. Sent one by one, only that write fails.
    return writes.map(async (write) => (await insert(query, [write]))[0] === true);
  }
}

async function update(query: Query, { key, value, ttlMs }: Write, expected: string): Promise<boolean> {
  const rows = await query(UPDATE, [key, value, String(ttlMs), expected]);
  return rows.length === 1;
}

/**
 * A store in Postgres, for any number of instances. It takes a `pg` pool, a postgres.js client, or Neon's `Pool`
 * or `neon()` function, and creates the table `sso_bridge` if that is missing.
 */
export function postgresStore(client: PostgresClient, { prefix = DEFAULT_PREFIX }: StoreOptions = {}): Store {
  const plainQuery = queryThrough(client);
  if (!plainQuery) return refuseClient('postgresStore', ACCEPTED, client);
  const query = creatingTable(plainQuery);
  const batchedInsert = batched<Write, boolean>((writes) => insert(query, writes));
  const isCleanUpDue = cleanUpSchedule();

  return {
    get: batchedGet(prefix, (keysJson) => query(SELECT, [keysJson])),
    async compareAndSet(key, expected, value, ttlMs) {
      const write = { key: prefix + key, expected, value, ttlMs };
      const won = await (expected === null ? batchedInsert(write) : update(query, write, expected));
      if (isCleanUpDue(1)) {
        // Expired rows are invisible already, so a clean-up that fails can wait for the next one.
        const cleanUp = plainQuery(CLEAN, []).catch(() => undefined);
        if (!canShareWork()) await cleanUp;
      }
      return won;
    }
  };
}
