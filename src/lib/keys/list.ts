import { withDeadline } from '../platform/deadline.js';
import { asBridgeError } from '../protocol/errors.js';
import type { KeySource, VerificationKey } from '../protocol/keys.js';
import { cachedSource, type SourceContext } from './cache.js';
import { checkKey, invalidKey, MAX_KEYS } from './key.js';

const FUNCTION_FRESH_MS = 5000;
const FUNCTION_TIMEOUT_MS = 3000;

/** Keys, or a function that gives the current ones and is asked again every five seconds while in use. */
export type KeyList<T> = T[] | (() => T[] | Promise<T[]>);

/** The source for `secrets` or `publicKeys`. A fixed list is read at once, so that its faults stop the start. */
export function listSource<T>(
  name: 'secrets' | 'publicKeys',
  list: KeyList<T>,
  read: (entry: T, setting: string) => VerificationKey | VerificationKey[],
  setting: string,
  context: SourceContext
): KeySource {
  function readAll(entries: T[]): VerificationKey[] {
    const keys = entries.flatMap((entry, index) => read(entry, `${setting}[${index}]`));
    if (!keys.length || keys.length > MAX_KEYS) throw invalidKey(setting, `must hold 1 to ${MAX_KEYS} keys.`);
    return keys;
  }
  async function checked(keys: VerificationKey[]): Promise<VerificationKey[]> {
    await Promise.all(keys.map(checkKey));
    return keys;
  }

  if (Array.isArray(list)) {
    const keys = readAll(list);
    let ready: Promise<VerificationKey[]> | undefined;
    const current = (): Promise<VerificationKey[]> => (ready ??= checked(keys));
    return { name, current, reload: current };
  }
  const late = (): Error => new Error(`no answer within ${FUNCTION_TIMEOUT_MS} ms`);
  return cachedSource(
    name,
    async () => {
      try {
        const entries = await withDeadline(Promise.resolve(list()), FUNCTION_TIMEOUT_MS, late);
        return { keys: await checked(readAll(entries)), freshMs: FUNCTION_FRESH_MS };
      } catch (error) {
        throw asBridgeError(error, 'keys_unavailable', `The function in ${setting} failed`);
      }
    },
    context
  );
}
