import { BridgeError } from '../protocol/errors.js';
import type { VerificationKey } from '../protocol/keys.js';

/** A token with no `kid` is tried against each key, so their number bounds the work that it can cause. */
export const MAX_KEYS = 32;

export type Warn = (message: string) => void;

/** What may be said about any configured key. */
export interface KeyOptions {
  /** Matched against the token's `kid`. A key without one is tried for every token. */
  kid?: string;
  /** The one algorithm that the key takes. By default, all of its type. */
  algorithm?: string;
  /** From this moment the key verifies nothing. */
  expiresAt?: Date | string;
}

export function invalidKey(setting: string, problem: string): BridgeError {
  return new BridgeError('config_invalid', `${setting} ${problem}`);
}

/** Builds a key that is imported once for each algorithm. */
export function makeKey(
  setting: string,
  fingerprint: string,
  algorithms: readonly string[],
  { kid, algorithm, expiresAt }: KeyOptions,
  importKey: (algorithm: string) => Promise<CryptoKey>
): VerificationKey {
  if (algorithm !== undefined && !algorithms.includes(algorithm)) {
    throw invalidKey(setting, `has an algorithm that does not fit it. It takes ${algorithms.join(', ')}.`);
  }
  const expiresAtMs = expiresAt === undefined ? undefined : new Date(expiresAt).getTime();
  if (Number.isNaN(expiresAtMs)) throw invalidKey(setting, 'has an expiresAt that is not a date.');
  // Finished imports only, so that no request waits for another's.
  const imported = new Map<string, CryptoKey>();
  // EdDSA and Ed25519 are two names of one algorithm.
  const pinned = algorithm !== undefined && !algorithm.startsWith('Ed');
  return {
    id: kid ?? `sha256:${fingerprint.slice(0, 8)}`,
    kid,
    algorithms: pinned ? [algorithm] : algorithms,
    expiresAtMs,
    async forAlgorithm(name) {
      const key = imported.get(name) ?? (await importKey(name));
      imported.set(name, key);
      return key;
    }
  };
}

/** Proves that the runtime can use the key. */
export async function checkKey(key: VerificationKey): Promise<void> {
  await key.forAlgorithm(key.algorithms[0] ?? '');
}
