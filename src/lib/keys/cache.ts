import { BridgeError, describe } from '../protocol/errors.js';
import { isCloudflareWorker } from '../platform/runtime.js';
import type { KeySource, VerificationKey } from '../protocol/keys.js';

const REFRESH_AT_SHARE = 0.8;
const MAX_BACKOFF_MS = 30_000;
const ABANDONED_AFTER_MS = 10_000;
const RELOAD_BURST = 3;
const RELOAD_EVERY_MS = 10_000;

/** What a source needs from its surroundings. */
export interface SourceContext {
  now(): number;
  /** Hears of a failed load or a skipped key. */
  warn(message: string): void;
  /** How long past their expiry the last good keys are used while loading fails. */
  staleMs: number;
}

type LoadKeys = () => Promise<{ keys: VerificationKey[]; freshMs: number }>;

/** Keys that are loaded from elsewhere, one load at a time, and kept through an outage. */
export function cachedSource(name: KeySource['name'], load: LoadKeys, context: SourceContext): KeySource {
  let keys: VerificationKey[] = [];
  let refreshAt = -Infinity;
  let expiresAt = -Infinity;
  let loading: Promise<void> | undefined;
  let loadingSince = 0;
  let outage: { error: BridgeError; failures: number; retryAt: number } | undefined;
  // Reloads are rationed as a leaky bucket, which is empty from this time on.
  let reloadsSettleAt = -Infinity;

  async function loadOnce(): Promise<void> {
    const startedAt = context.now();
    try {
      const loaded = await load();
      keys = loaded.keys;
      refreshAt = startedAt + loaded.freshMs * REFRESH_AT_SHARE;
      expiresAt = startedAt + loaded.freshMs;
      outage = undefined;
    } catch (error) {
      const failures = (outage?.failures ?? 0) + 1;
      const retryAt = context.now() + Math.min(MAX_BACKOFF_MS, 500 * 2 ** failures);
      outage = {
        error: new BridgeError('keys_unavailable', describe(error), { cause: error }),
        failures,
        retryAt
      };
      const left = Math.round((expiresAt + context.staleMs - context.now()) / 1000);
      context.warn(
        outage.error.message + (left > 0 ? ` The last good keys stay in use for ${left} s more.` : '')
      );
    }
  }

  function refresh(): Promise<void> | undefined {
    // On Workers, a load never settles if the request that began it was cancelled.
    if (isCloudflareWorker() && context.now() > loadingSince + ABANDONED_AFTER_MS) loading = undefined;
    if (!loading && (!outage || context.now() >= outage.retryAt)) {
      loadingSince = context.now();
      loading = loadOnce().finally(() => (loading = undefined));
    }
    return loading;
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
      // Workers would cancel a load that went on in the background.
      if (mustWait || isCloudflareWorker()) await refreshing;
      if (outage && tooOld()) throw outage.error;
      return keys;
    },
    async reload() {
      const now = context.now();
      if (!loading && !outage && reloadsSettleAt - now <= (RELOAD_BURST - 1) * RELOAD_EVERY_MS) {
        reloadsSettleAt = Math.max(now, reloadsSettleAt) + RELOAD_EVERY_MS;
        await refresh();
      } else {
        await (outage ? refresh() : loading);
      }
      // The token's key may be a good one that could not be fetched.
      if (outage) throw outage.error;
      return keys;
    }
  };
}
