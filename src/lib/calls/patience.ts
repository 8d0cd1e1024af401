import { BridgeError, describe } from '../protocol/errors.js';
import type { Call } from './request.js';

/** Limits each wait for the issuer during one call, and says what a failed wait means. */
export class Patience {
  /** For `fetch`: aborted by the limit, or by the caller. */
  readonly signal: AbortSignal;
  private readonly timeout = new AbortController();
  private timer?: ReturnType<typeof setTimeout>;

  constructor(
    private readonly call: Pick<Call, 'url' | 'signal'>,
    private readonly timeoutMs: number
  ) {
    this.signal = call.signal ? AbortSignal.any([call.signal, this.timeout.signal]) : this.timeout.signal;
  }

  start(): void {
    this.stop();
    this.timer = setTimeout(() => this.timeout.abort(), this.timeoutMs);
  }

  stop(): void {
    clearTimeout(this.timer);
  }

  /** What to throw for a failure. The caller's own abort is passed on as it is, as with any fetch. */
  explain(error: unknown): unknown {
    const { signal, url } = this.call;
    if (signal?.aborted) return signal.reason;
    const problem = this.timeout.signal.aborted
      ? `gave no answer within ${this.timeoutMs} ms (apiTimeoutMs)`
      : `could not be reached: ${describe(error)}`;
    return new BridgeError('issuer_unavailable', `${url.origin} ${problem}.`, { cause: error });
  }
}
