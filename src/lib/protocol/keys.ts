/** A key that belongs to one issuer. */
export interface VerificationKey {
  /** Names the key in audit events: its `kid`, or else a fingerprint. */
  id: string;
  kid?: string;
  algorithms: readonly string[];
  expiresAtMs?: number;
  /** The key, imported for one of its algorithms. */
  forAlgorithm(algorithm: string): Promise<CryptoKey>;
  /** Hears that the key has verified a token, and warns if it is too weak for that algorithm. */
  noteUse?(algorithm: string): void;
}

/** Where an issuer's keys come from. Both methods throw `keys_unavailable`. */
export interface KeySource {
  /** The option that it was made from. */
  name: 'secrets' | 'publicKeys' | 'jwksUrl';
  current(): Promise<VerificationKey[]>;
  /** Called when no current key fits a token: looks again, if the source's rate limit allows. */
  reload(): Promise<VerificationKey[]>;
  /** Whether the last attempt to load the keys failed. */
  isFailing?(): boolean;
}

export function isLive(key: VerificationKey, nowMs: number): boolean {
  return nowMs < (key.expiresAtMs ?? Infinity);
}
