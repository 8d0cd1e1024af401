import { describe } from '../protocol/errors.js';
import type { Issuer } from '../protocol/issuer.js';
import { isLive } from '../protocol/keys.js';
import { MARK } from '../stores/records.js';
import type { RequestContext, Services } from './http/context.js';
import { json } from './http/responses.js';

async function storeHealth({ store, reporter }: Services): Promise<string> {
  try {
    // A write, since a read-only replica or a full server still answers reads. The fixed key bounds their number.
    await store.compareAndSet('health', null, MARK, 1000);
    return 'ok';
  } catch (error) {
    reporter.warn(`store_unavailable: ${describe(error)}`);
    return 'store_unavailable';
  }
}

async function keysHealth({ keySources }: Issuer): Promise<string> {
  const lists = await Promise.all(keySources.map((source) => source.current().catch(() => [])));
  return lists.flat().some((key) => isLive(key, Date.now())) ? 'ok' : 'keys_unavailable';
}

/** `GET /api/sso/health`. Anyone can read it, so it gives codes and leaves the causes to the log. */
export async function healthRoute({ services }: RequestContext): Promise<Response> {
  const [store, mayEvict, keys] = await Promise.all([
    storeHealth(services),
    services.store.mayEvict?.(),
    Promise.all(services.issuers.map(keysHealth))
  ]);
  const warnings = mayEvict ? ['store_may_evict'] : undefined;
  const code = [store, ...keys].find((status) => status !== 'ok');
  const issuers = Object.fromEntries(services.issuers.map(({ name }, index) => [name, keys[index]]));
  return json(code ? 503 : 200, { status: code ? 'unavailable' : 'ok', code, store, issuers, warnings });
}
