// A store that was flushed has forgotten who signed out. Each session carries the random id that the store had
// when it began, so that such a loss shows as another id, or none.
import type { Reporter } from '../config/reporter.js';
import { digest } from '../platform/digest.js';
import { decodeRecord, encodeRecord } from '../stores/records.js';
import type { Store } from '../stores/store.js';

const EXTEND_AFTER_MS = 86_400_000;

interface StoreIdRecord {
  id: string;
  writtenAt: number;
}

export class StoreId {
  private readonly recordKey: string;
  private lastSeen?: string;

  constructor(
    private readonly store: Store,
    audience: string,
    /** How long a session that starts now may need the id. */
    private readonly retentionMs: number,
    private readonly reporter: Reporter | undefined
  ) {
    this.recordKey = `store-id:${digest(audience)}`;
  }

  /** The key to read along with a session's records. A store that never outlives its process has none. */
  get key(): string | undefined {
    return this.store.isVolatile ? undefined : this.recordKey;
  }

  /** The id in what was read at `key`. */
  read(value: string | null | undefined): string | undefined {
    const id = decodeRecord<StoreIdRecord>(value)?.id;
    if (this.lastSeen !== undefined && this.lastSeen !== id) this.reportLoss(this.lastSeen);
    return (this.lastSeen = id);
  }

  /** The id for a session that starts now. It is made if the store has none, and kept for as long as it is in use. */
  async forNewSession(value: string | null | undefined): Promise<string | undefined> {
    if (!this.key) return undefined;
    const known = decodeRecord<StoreIdRecord>(value);
    if (known && Date.now() - known.writtenAt < EXTEND_AFTER_MS) return known.id;
    const id = known?.id ?? crypto.randomUUID().slice(-12);
    const record = encodeRecord({ id, writtenAt: Date.now() });
    const ttlMs = this.retentionMs + 30 * EXTEND_AFTER_MS;
    if (await this.store.compareAndSet(this.key, value ?? null, record, ttlMs)) return id;
    // Another sign-in was first. If even its id is gone by now, ours matches nothing, which is safe.
    const [current] = await this.store.get([this.key]);
    return decodeRecord<StoreIdRecord>(current)?.id ?? id;
  }

  reportLoss(lostId: string): void {
    this.reporter?.warnOnce(
      `store_data_lost: The store has lost its data, or is another store (its id was ${lostId}). Sessions from before that sign in again through the issuer.`
    );
  }
}
