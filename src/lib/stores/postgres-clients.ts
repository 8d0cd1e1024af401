import { bytesToHex, utf8ToBytes } from '@noble/hashes/utils.js';
import { hasMethods } from './clients.js';

/** The part of a `pg` pool, or of Neon's `Pool`, that the store uses. */
export interface PostgresPool {
  query(sql: string, parameters?: unknown[]): Promise<{ rows: unknown[]; rowCount: number | null }>;
}

/** The `sql` function of postgres.js. */
interface PostgresJs {
  typed(value: string, typeId: number): unknown;
  unsafe(sql: string, parameters: never[], options: { prepare: false }): PromiseLike<unknown[]>;
}

/** The function that Neon's `neon()` returns. */
interface NeonHttp {
  query(
    sql: string,
    parameters: string[],
    options: { arrayMode: false; fullResults: true }
  ): PromiseLike<{ rows: unknown[] }>;
  transaction: unknown;
}

export type PostgresClient = PostgresPool | PostgresJs | NeonHttp;

/** Runs one statement, unnamed and in a transaction of its own, which suits a pooler in any mode. */
export type Query = (sql: string, parameters: string[]) => Promise<unknown[]>;

// mysql2, Sequelize, TypeORM and bun:sqlite have a query() too, which means something else.
const METHODS_OF_OTHER_CLIENTS = ['escapeId', 'getDialect', 'getRepository', 'loadExtension'];

/** SQL for a text. It has only hex digits between its quotes, so no text can break out of them. */
function textLiteral(text: string): string {
  return `convert_from(decode('${bytesToHex(utf8ToBytes(text))}', 'hex'), 'UTF8')`;
}

// Given parameters, postgres.js 3 first has the server describe them. That is a second round trip, and under load
// it hangs behind PgBouncer in transaction mode. A statement without any is sent whole.
function postgresJsQuery(client: PostgresJs): Query {
  return async (sql, parameters) => {
    const whole = sql.replace(/\$(\d+)/g, (_, place: string) =>
      textLiteral(parameters[Number(place) - 1] ?? '')
    );
    return client.unsafe(whole, [], { prepare: false });
  };
}

/** How to query through this client, or undefined if the store cannot use it. */
export function queryThrough(client: PostgresClient): Query | undefined {
  if (hasMethods(client, 'query', 'unsafe', 'transaction')) {
    // These override the options that the app gave to neon().
    const options = { arrayMode: false, fullResults: true } as const;
    return async (sql, parameters) => (await (client as NeonHttp).query(sql, parameters, options)).rows;
  }
  if (METHODS_OF_OTHER_CLIENTS.some((name) => hasMethods(client, name))) return undefined;
  if (hasMethods(client, 'query')) {
    return async (sql, parameters) => (await (client as PostgresPool).query(sql, parameters)).rows;
  }
  if (hasMethods(client, 'unsafe', 'typed')) return postgresJsQuery(client as PostgresJs);
  return undefined;
}
