// Asks Django how it is set up for this app.
import * as z from 'zod/mini';
import { resolveCallUrl } from '../../calls/urls.js';
import { djangoViewUrl } from '../../config/django-issuer.js';
import type { Fetch } from '../../keys/jwks.js';
import { describe } from '../../protocol/errors.js';
import type { Issuer } from '../../protocol/issuer.js';
import type { Check } from '../command.js';
import { AS_JSON, readJson } from './json.js';

// Version 0.2.0 gives only the first two.
const statusSchema = z.object({
  calls: z.enum(['off', 'middleware_missing', 'keys_unavailable', 'ok']),
  kids: z.array(z.string()),
  issuer: z.optional(z.string()),
  permissions: z.optional(z.array(z.string())),
  cookies: z.optional(z.record(z.string(), z.nullable(z.string()))),
  message_storage: z.nullish(z.string())
});

export type DjangoStatus = z.output<typeof statusSchema>;

/** The status, or the check that says why there is none. Neither if the issuer is not Django. */
export async function askDjango(
  issuer: Issuer,
  fetch: Fetch
): Promise<{ status?: DjangoStatus; fault?: Check }> {
  const view = djangoViewUrl(issuer, 'status.json');
  if (!view || issuer.apiUrl === undefined) return {};
  // At `apiUrl`, so that the check takes the way of a call.
  const url = resolveCallUrl(view, issuer);
  url.searchParams.set('aud', issuer.audience);
  const fault = (status: Check['status'], detail: string): { fault: Check } => ({
    fault: { name: 'calls', status, detail }
  });
  try {
    const response = await fetch(url.href, AS_JSON);
    const status = await readJson(response, statusSchema);
    if (status) return { status };
    const answered = `${url.href} answered ${response.status}, without a status.`;
    return response.status === 404
      ? fault(
          'warn',
          `${answered} Calls need version 0.2.0 or later of the Django app. Also check SSO_API_URL.`
        )
      : fault(
          'fail',
          `${answered} Check SSO_AUDIENCE and SSO_API_URL, and that CallMiddleware is first in Django's MIDDLEWARE.`
        );
  } catch (error) {
    return fault('fail', describe(error));
  }
}
