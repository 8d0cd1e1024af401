import { BridgeError } from '../protocol/errors.js';
import { ASYNC_HANDLE, hasMethods, isAsyncHandle } from './clients.js';
import { watchFile } from './sqlite-file.js';

type Parameter = string | number;

interface Statement {
  all(...parameters: (string | number)[]): unknown[];
  run(...parameters: (string | number)[]): { changes: number | bigint };
}

/** What `node:sqlite`, `libsql` and `better-sqlite3` handles have in common. */
export interface SqliteDatabase {
  exec(sql: string): unknown;
  prepare(sql: string): Statement;
}

export interface Command {
  sql: string;
  args: Parameter[];
}

interface LibsqlTransaction {
  executeMultiple(sql: string): Promise<unknown>;
  batch(commands: Command[]): Promise<{ rowsAffected: number }[]>;
  close(): void;
}

/** A client of `@libsql/client`. */
interface LibsqlClient {
  protocol: string;
  execute(command: Command): Promise<{ rows: unknown[] }>;
  batch(commands: Command[], mode: 'write'): Promise<{ rowsAffected: number }[]>;
  executeMultiple(sql: string): Promise<unknown>;
  transaction(mode: 'deferred'): Promise<LibsqlTransaction>;
}

interface D1Statement {
  bind(...parameters: Parameter[]): D1Statement;
  all(): Promise<{ results: unknown[] }>;
}

/** A Cloudflare D1 binding. */
interface D1Binding {
  exec(sql: string): Promise<unknown>;
  prepare(sql: string): D1Statement;
  batch(statements: D1Statement[]): Promise<{ meta: { changes: number } }[]>;
}

export type SqliteClient = SqliteDatabase | LibsqlClient | D1Binding;

/** What the store needs of any kind of client. */
export interface Connection {
  read(command: Command): unknown[] | Promise<unknown[]>;
  /** Commits all the commands or none, and gives the number of rows that each changed. */
  write(commands: Command[]): number[] | Promise<number[]>;
  /** Rejects if the database is a file that has been deleted or replaced. */
  checkFile?(): Promise<void>;
}

const LIST_DATABASES = 'PRAGMA database_list';

function handleConnection(database: SqliteDatabase): Connection {
  const statements = new Map<string, Statement>();
  let configured = false;

  function configure(): void {
    // SQLite's own busy timeout would block the event loop, so the store waits for a lock itself.
    if (!configured) database.exec('PRAGMA busy_timeout = 0; PRAGMA journal_mode = WAL;');
    configured = true;
  }

  function prepared(sql: string): Statement {
    const statement = statements.get(sql) ?? database.prepare(sql);
    // For the wrappers that isAsyncHandle cannot tell without preparing a statement.
    if (statement instanceof Promise) {
      statement.catch(() => {});
      throw new BridgeError('config_invalid', `sqliteStore() got ${ASYNC_HANDLE}.`);
    }
    statements.set(sql, statement);
    return statement;
  }

  return {
    checkFile: watchFile(() => prepared(LIST_DATABASES).all(), ['-wal']),
    read({ sql, args }) {
      configure();
      return prepared(sql).all(...args);
    },
    write(commands) {
      configure();
      database.exec('BEGIN IMMEDIATE');
      try {
        const changes = commands.map(({ sql, args }) => Number(prepared(sql).run(...args).changes));
        database.exec('COMMIT');
        return changes;
      } catch (error) {
        try {
          database.exec('ROLLBACK');
        } catch {
          // After some errors, such as a full disk, SQLite has rolled back already.
        }
        throw error;
      }
    }
  };
}

function libsqlServerConnection(client: LibsqlClient): Connection {
  return {
    read: async (command) => (await client.execute(command)).rows,
    write: async (commands) => (await client.batch(commands, 'write')).map((result) => result.rowsAffected)
  };
}

function libsqlFileConnection(client: LibsqlClient): Connection {
  let configured = false;

  async function configure(): Promise<void> {
    if (!configured) await client.executeMultiple('PRAGMA journal_mode = WAL');
    configured = true;
  }

  return {
    // Not the log: SQLite itself deletes that when the client's pool closes its last connection.
    checkFile: watchFile(async () => (await client.execute({ sql: LIST_DATABASES, args: [] })).rows),
    async read(command) {
      await configure();
      return (await client.execute(command)).rows;
    },
    async write(commands) {
      await configure();
      const transaction = await client.transaction('deferred');
      try {
        // When batch() finds the file locked, it leaves its statement open, and the connection cannot commit
        // until that is garbage-collected. executeMultiple() closes its statements, so it takes the lock.
        await transaction.executeMultiple('ROLLBACK; BEGIN IMMEDIATE');
        const results = await transaction.batch(commands);
        await transaction.executeMultiple('COMMIT');
        return results.map((result) => result.rowsAffected);
      } finally {
        transaction.close();
      }
    }
  };
}

// Outside a D1 session, every query goes to the primary database.
function d1Connection(binding: D1Binding): Connection {
  const bound = ({ sql, args }: Command): D1Statement => binding.prepare(sql).bind(...args);
  return {
    read: async (command) => (await bound(command).all()).results,
    write: async (commands) => (await binding.batch(commands.map(bound))).map(({ meta }) => meta.changes)
  };
}

/** A connection through this client, or undefined if the store cannot use it. */
export function connectThrough(client: SqliteClient): Connection | undefined {
  if (hasMethods(client, 'execute', 'batch', 'executeMultiple', 'transaction')) {
    const libsql = client as LibsqlClient;
    return libsql.protocol === 'file' ? libsqlFileConnection(libsql) : libsqlServerConnection(libsql);
  }
  if (!hasMethods(client, 'prepare', 'exec')) return undefined;
  if (hasMethods(client, 'batch', 'withSession') || hasMethods(client, 'batch', 'dump')) {
    return d1Connection(client as D1Binding);
  }
  // The sqlite3 package has methods of the same names, which answer through callbacks.
  if (hasMethods(client, 'parallelize') || isAsyncHandle(client)) return undefined;
  return handleConnection(client as SqliteDatabase);
}
