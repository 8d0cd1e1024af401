import { withDeadline } from '../platform/deadline.js';
import { asBridgeError } from '../protocol/errors.js';
import type { KeySource, VerificationKey } from '../protocol/keys.js';
import { cachedSource, type SourceContext } from './cache.js';
import { checkKey, invalidKey, MAX_KEYS, type Warn } from './key.js';

const FUNCTION_FRESH_MS = 5000;
const FUNCTION_TIMEOUT_MS = 3000;

/** Keys, or a function that gives the current ones and is asked again every five seconds while in use. */
export type KeyList<T> = T[] | (() => T[] | Promise<T[]>);

/** The source for `secrets` or `publicKeys`. A fixed list is read at once, so that its faults stop the start. */
export function listSource<T>(
  name: 'secrets' | 'publicKeys',
  list: KeyList<T>,
  read: (entry: T, setting: string, warn: Warn) => VerificationKey | VerificationKey[],
  setting: string,
  context: SourceContext
): KeySource {
  // A function's keys are read again every few seconds, and would repeat their warnings.
  const warned = new Set<string>();
  function warnOnce(message: string): void {
    if (!warned.has(message)) context.warn(message);
    warned.add(message);
  }
  function readAll(entries: T[]): VerificationKey[] {
    const keys = entries.flatMap((entry, index) => read(entry, `${setting}[${index}]`, warnOnce));
    if (!keys.length || keys.length > MAX_KEYS) throw invalidKey(setting, `must hold 1 to ${MAX_KEYS} keys.`);
    return keys;
  }
  async function checked(keys: VerificationKey[]): Promise<VerificationKey[]> {
    await Promise.all(keys.map(checkKey));
    return keys;
  }

  if (Array.isArray(list)) {
    const keys = readAll(list);
    let ready: VerificationKey[] | undefined;
    const current = async (): Promise<VerificationKey[]> => (ready ??= await checked(keys));
    return { name, current, reload: current };
  }
  const ask = list;
  const late = (): Error => new Error(`no answer within ${FUNCTION_TIMEOUT_MS} ms`);
  async function load(): Promise<{ keys: VerificationKey[]; freshMs: number }> {
    try {
      const entries = await withDeadline(Promise.resolve(ask()), FUNCTION_TIMEOUT_MS, late);
      return { keys: await checked(readAll(entries)), freshMs: FUNCTION_FRESH_MS };
    } catch (error) {
      throw asBridgeError(error, 'keys_unavailable', `The function in ${setting} failed`);
    }
  }
  return cachedSource(name, { load, timeoutMs: FUNCTION_TIMEOUT_MS }, context);
}
