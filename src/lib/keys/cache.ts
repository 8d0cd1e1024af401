import { BridgeError, describe } from '../protocol/errors.js';
import { canShareWork } from '../platform/runtime.js';
import type { KeySource, VerificationKey } from '../protocol/keys.js';

const REFRESH_AT_SHARE = 0.8;
const MAX_BACKOFF_MS = 30_000;
const RELOAD_BURST = 3;
const RELOAD_EVERY_MS = 10_000;
/** How long after its time limit a load may end, in a process that was running all the while. */
const TIMER_SLACK_MS = 500;

/** What a source needs from its surroundings. */
export interface SourceContext {
  now(): number;
  /** Hears of a failed load, or a skipped or weak key. */
  warn(message: string): void;
  /** How long past their expiry the last good keys are used while loading fails. */
  staleMs: number;
}

interface Loader {
  load(): Promise<{ keys: VerificationKey[]; freshMs: number }>;
  /** `load` rejects by itself after this long. */
  timeoutMs: number;
}

/** Resolves with the load's error, if it failed. */
type Attempt = Promise<BridgeError | undefined>;

/** Keys that are loaded from elsewhere, and kept through an outage. Where they can, requests share one load. */
export function cachedSource(name: KeySource['name'], loader: Loader, context: SourceContext): KeySource {
  let keys: VerificationKey[] = [];
  let loadedAt = -Infinity;
  let refreshAt = -Infinity;
  let expiresAt = -Infinity;
  let shared: { attempt: Attempt; startedAt: number } | undefined;
  let outage: { error: BridgeError; failures: number; retryAt: number } | undefined;
  // Reloads are rationed as a leaky bucket, which is empty from this time on.
  let reloadsSettleAt = -Infinity;

  // A serverless host suspends the process after a response. That cuts a load short, through no fault of the issuer.
  const wasSuspendedSince = (startedAt: number): boolean =>
    context.now() > startedAt + loader.timeoutMs + TIMER_SLACK_MS;

  function noteOutage(error: BridgeError, failures: number): void {
    outage = { error, failures, retryAt: context.now() + Math.min(MAX_BACKOFF_MS, 500 * 2 ** failures) };
    const left = Math.round((expiresAt + context.staleMs - context.now()) / 1000);
    context.warn(error.message + (left > 0 ? ` The last good keys stay in use for ${left} s more.` : ''));
  }

  async function loadOnce(startedAt: number): Attempt {
    const failuresBefore = outage?.failures ?? 0;
    try {
      const loaded = await loader.load();
      // Loads can overlap, and a slow one must not bring back a key that a later one saw withdrawn.
      if (startedAt < loadedAt) return undefined;
      keys = loaded.keys;
      loadedAt = startedAt;
      refreshAt = startedAt + loaded.freshMs * (canShareWork() ? REFRESH_AT_SHARE : 1);
      expiresAt = startedAt + loaded.freshMs;
      outage = undefined;
      return undefined;
    } catch (cause) {
      const error = new BridgeError('keys_unavailable', describe(cause), { cause });
      if (startedAt >= loadedAt && !wasSuspendedSince(startedAt)) noteOutage(error, failuresBefore + 1);
      return error;
    }
  }

  const underWay = (): Attempt | undefined =>
    shared && !wasSuspendedSince(shared.startedAt) ? shared.attempt : undefined;

  /** Joins a load or starts one. While it backs off from an outage, it gives that error at once. */
  async function refresh(): Attempt {
    const [startedAt, joined] = [context.now(), underWay()];
    if (joined) return joined;
    if (outage && startedAt < outage.retryAt) return outage.error;
    const attempt = loadOnce(startedAt);
    if (canShareWork()) shared = { attempt, startedAt };
    const error = await attempt;
    if (shared?.attempt === attempt) shared = undefined;
    return error;
  }

  const tooOld = (): boolean => context.now() >= expiresAt + context.staleMs;

  return {
    name,
    isFailing: () => outage !== undefined,
    async current() {
      if (context.now() < refreshAt) return keys;
      const refreshing = refresh();
      const failing = outage && context.now() < outage.retryAt + MAX_BACKOFF_MS;
      // Expired keys may have been withdrawn, so the load is awaited, unless one has just failed.
      const mustWait = context.now() >= expiresAt && (!failing || tooOld());
      const error = mustWait || !canShareWork() ? await refreshing : undefined;
      if (error && tooOld()) throw error;
      return keys;
    },
    async reload() {
      const now = context.now();
      const settleAt = Math.max(now, reloadsSettleAt) + RELOAD_EVERY_MS;
      const isRationed = !outage && !underWay();
      if (isRationed && settleAt - now > RELOAD_BURST * RELOAD_EVERY_MS) return keys;
      const error = await refresh();
      // Counted at the end, so that requests which meet a new key together, and cannot share a load, count as one.
      if (isRationed) reloadsSettleAt = Math.max(reloadsSettleAt, settleAt);
      // The token's key may be a good one that could not be fetched.
      if (error) throw error;
      return keys;
    }
  };
}
