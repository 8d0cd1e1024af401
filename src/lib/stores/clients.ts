import { BridgeError } from '../protocol/errors.js';
import type { Store } from './store.js';

/** Clients are told apart by their methods, so that the library imports none of them. */
export function hasMethods(client: unknown, ...names: string[]): boolean {
  const members = client as Record<string, unknown> | null | undefined;
  return names.every((name) => typeof members?.[name] === 'function');
}

/** Whether a SQLite handle answers with promises. libsql/promise shows that only in what `transaction` returns. */
export function isAsyncHandle(client: unknown): boolean {
  if (!hasMethods(client, 'prepare', 'exec')) return false;
  const handle = client as { prepare: unknown; transaction?(work: () => void): unknown };
  const isLibsql = hasMethods(client, 'transaction', 'sync');
  const method = isLibsql ? handle.transaction?.(() => {}) : handle.prepare;
  return Object.prototype.toString.call(method) === '[object AsyncFunction]';
}

export const ASYNC_HANDLE =
  "a SQLite handle that answers with promises. Import Database from 'libsql', not 'libsql/promise', and pass it to sqliteStore()";

/** What the value seems to be, and the fix. It never quotes the value, which may hold a password. */
function describe(client: unknown): string {
  if (client === undefined || client === null) {
    return `${client}. Check that the client or binding exists by then, and how its name is spelled`;
  }
  if (typeof client === 'string' || client instanceof URL) {
    return 'a URL or a path. Make a client from it, and pass the client';
  }
  if (hasMethods(client, 'then')) return 'a promise. Await it, or pass the client before it connects';
  if (hasMethods(client, '$queryRaw'))
    return 'a Prisma client. Make a client of one of those drivers instead';
  if (hasMethods(client, 'select', 'insert', '$with')) return 'a Drizzle database. Pass its $client';
  if (hasMethods(client, 'getBookmark')) {
    return 'a D1 session, which may read from a replica. Pass the binding itself';
  }
  if (hasMethods(client, 'getWithMetadata')) {
    return 'a Workers KV namespace, which has no atomic write. Use a D1 binding with sqliteStore()';
  }
  if (isAsyncHandle(client)) return ASYNC_HANDLE;
  if (hasMethods(client, 'get', 'eval')) return 'a Redis client. Pass a supported one to redisStore()';
  if (hasMethods(client, 'prepare', 'exec') || hasMethods(client, 'executeMultiple')) {
    return 'a SQLite client. Pass a supported one to sqliteStore()';
  }
  if (hasMethods(client, 'query', 'connect') || hasMethods(client, 'unsafe')) {
    return 'a client of a SQL server. Pass a supported Postgres client to postgresStore()';
  }
  if (typeof client === 'function') return 'a function or a class. Pass the client that it makes';
  return 'something else. Pass one of those';
}

/**
 * Throws `config_invalid` for a client that a store cannot use. `vite build` runs the app's server code with no
 * bindings or variables, so there it returns a store that throws only if it is used.
 */
export function refuseClient(storeName: string, accepted: string, client: unknown): Store {
  const error = new BridgeError(
    'config_invalid',
    `${storeName}() takes ${accepted}, but got ${describe(client)}.`
  );
  const host = globalThis as { process?: { env?: Record<string, string | undefined> } };
  if (host.process?.env?.SVELTEKIT_FORK !== 'true') throw error;
  return { get: () => Promise.reject(error), compareAndSet: () => Promise.reject(error) };
}
