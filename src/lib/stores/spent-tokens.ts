import { MARK, recordId } from './records.js';
import type { Store } from './store.js';
import type { VerifiedToken } from '../protocol/verify.js';

/** The tokens that have been used, so that none is accepted twice. */
export class SpentTokens {
  constructor(
    private readonly store: Store,
    private readonly audience: string
  ) {}

  /** Marks the token as used. Returns true to the first caller only. */
  spend(token: VerifiedToken, nowMs: number): Promise<boolean> {
    // One skew for which the token is accepted late, and one for an instance whose clock is behind this one's.
    const ttlMs = (token.expiresAt + 2 * token.issuer.clockSkewSeconds + 1) * 1000 - nowMs;
    return this.store.compareAndSet(this.keyOf(token), null, MARK, Math.max(1000, Math.ceil(ttlMs)));
  }

  async has(token: VerifiedToken): Promise<boolean> {
    const [record] = await this.store.get([this.keyOf(token)]);
    return record !== null;
  }

  private keyOf(token: VerifiedToken): string {
    return `spent:${recordId(this.audience, token.issuer.name, token.id)}`;
  }
}
