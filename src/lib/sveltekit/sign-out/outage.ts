import { resolveCallUrl } from '../../calls/request.js';
import { djangoViewUrl } from '../../config/django-issuer.js';
import type { IssuerOptions } from '../../config/issuer-options.js';
import type { Issuer } from '../../protocol/issuer.js';
import type { Services } from '../http/context.js';

const TIMEOUT_MS = 3000;

/**
 * Whether Django is down, going by its JWKS. An app with keys of its own may have no route to Django at all, so
 * there a missing answer gives `undefined`.
 */
export async function isDown({ fetch, options }: Services, issuer: Issuer): Promise<boolean | undefined> {
  const { jwksUrl } = options.issuers[issuer.name] as IssuerOptions;
  try {
    const url = jwksUrl ?? resolveCallUrl(djangoViewUrl(issuer, 'jwks.json') ?? '', issuer).href;
    // The header keeps a cache in front of Django from answering in its place.
    const init = {
      headers: { 'cache-control': 'no-cache' },
      redirect: 'manual',
      signal: AbortSignal.timeout(TIMEOUT_MS)
    } as const;
    const response = await fetch(url, init);
    await response.body?.cancel();
    return response.status >= 500;
  } catch {
    return jwksUrl ? true : undefined;
  }
}
