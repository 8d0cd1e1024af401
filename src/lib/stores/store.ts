/**
 * Where the bridge remembers spent tokens and ended sessions. Every instance of the app must see the same
 * store, and a record must stay until it expires. Keys are ASCII of at most 100 characters; values are
 * opaque text. Throw when the answer is not known.
 */
export interface Store {
  /** The live value of each key, in order, or `null`. At most one round trip. */
  get(keys: string[]): Promise<(string | null)[]>;
  /**
   * In one atomic step: if the key's live value is `expected` (`null` for none), sets it to `value` for
   * `ttlMs` and returns true. Otherwise changes nothing and returns false.
   */
  compareAndSet(key: string, expected: string | null, value: string, ttlMs: number): Promise<boolean>;
  /**
   * True if every restart empties the store, as with `memoryStore()`. Sessions then outlive its data. By default,
   * a session that began before the store lost its data is renewed at the issuer before it counts.
   */
  readonly isVolatile?: boolean;
  /** Whether the server is set up to drop single live records when it is full. The health route reports it. */
  mayEvict?(): Promise<boolean>;
}
