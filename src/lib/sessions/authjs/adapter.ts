import type { Adapter, AdapterUser } from '@auth/core/adapters';
import { withDeadline } from '../../platform/deadline.js';
import { asBridgeError, BridgeError } from '../../protocol/errors.js';

const METHODS = [
  'createUser',
  'getUserByAccount',
  'getUserByEmail',
  'updateUser',
  'linkAccount',
  'createSession',
  'getSessionAndUser',
  'updateSession',
  'deleteSession'
] as const;

type MethodName = (typeof METHODS)[number] | 'getAccount';

export type BoundedAdapter = Required<Pick<Adapter, (typeof METHODS)[number]>> & Pick<Adapter, 'getAccount'>;

/** Whether a database that ignores case, accents and trailing spaces, as MySQL does, finds one by the other. */
function isSameAddress(stored: string | null | undefined, asked: string): boolean {
  return stored?.trimEnd().localeCompare(asked.trimEnd(), 'en', { sensitivity: 'base' }) === 0;
}

/**
 * The user who has this address now. Adapters that keep an index of their own (Upstash, Unstorage, DynamoDB,
 * Azure Tables) leave the old entry in it when an address changes.
 */
async function currentOwner(adapter: Adapter, email: string): Promise<AdapterUser | null> {
  const indexed = await adapter.getUserByEmail?.(email);
  if (!indexed) return null;
  // The index may hold a copy of the user, which is as old as the entry.
  const user = (await adapter.getUser?.(indexed.id)) ?? indexed;
  return isSameAddress(user.email, email) ? user : null;
}

/**
 * Gives null for a write to a session that is gone. Prisma's adapter throws instead, and errors differ between
 * adapters, so the row is looked for. If it is there, or cannot be read, the failure is real.
 */
async function unlessGone<T>(
  adapter: Adapter,
  sessionToken: string,
  write: () => T
): Promise<Awaited<T> | null> {
  try {
    return await write();
  } catch (error) {
    try {
      if (!(await adapter.getSessionAndUser?.(sessionToken))) return null;
    } catch {
      // The write's error says more.
    }
    throw error;
  }
}

/** The adapter with `getUserByEmail` corrected, so that Auth.js's own providers do not follow an old address. */
export function withCurrentAddresses(adapter: Adapter): Adapter {
  if (!adapter.getUserByEmail) return adapter;
  return { ...adapter, getUserByEmail: (email) => currentOwner(adapter, email) };
}

/** The methods in which official adapters differ, made to behave alike. */
function corrections(adapter: Adapter): Adapter {
  return {
    getUserByEmail: (email) => currentOwner(adapter, email),
    updateSession: (row) => unlessGone(adapter, row.sessionToken, () => adapter.updateSession?.(row)),
    deleteSession: async (token) =>
      (await unlessGone(adapter, token, () => adapter.deleteSession?.(token))) ?? null
  };
}

/** The adapter methods that the bridge calls, with every failure or delay turned into `store_unavailable`. */
export function boundedAdapter(adapter: Adapter, strategy: string, timeoutMs: number): BoundedAdapter {
  const needed: MethodName[] = METHODS.filter((name) => strategy === 'database' || !name.includes('Session'));
  if (adapter.getAccount) needed.push('getAccount');
  const corrected = corrections(adapter);
  const entries = needed.map((name) => {
    if (!adapter[name]) throw new BridgeError('config_invalid', `auth.adapter has no ${name} method.`);
    const method = (corrected[name] ?? adapter[name]) as (...args: unknown[]) => unknown;
    const late = (): Error => new Error(`no answer within ${timeoutMs} ms`);
    const bounded = async (...args: unknown[]): Promise<unknown> => {
      try {
        return await withDeadline(Promise.resolve(method.apply(adapter, args)), timeoutMs, late);
      } catch (error) {
        // Query builders put the parameters, such as a session token, in the message; the driver's is the cause.
        const cause = error instanceof Error && error.cause instanceof Error ? error.cause : error;
        throw asBridgeError(cause, 'store_unavailable', `The adapter's ${name} failed`);
      }
    };
    return [name, bounded];
  });
  return Object.fromEntries(entries) as BoundedAdapter;
}
