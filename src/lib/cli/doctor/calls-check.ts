// Asks Django whether it would accept the calls of `fetchAsUser`.
import * as z from 'zod/mini';
import { resolveCallUrl } from '../../calls/request.js';
import type { Fetch } from '../../keys/jwks.js';
import { readText } from '../../platform/body.js';
import { describe } from '../../protocol/errors.js';
import type { Issuer } from '../../protocol/issuer.js';
import type { Check } from '../command.js';

const MAX_ANSWER_BYTES = 16_384;
const AS_JSON = { headers: { accept: 'application/json' } };

const statusSchema = z.object({
  calls: z.enum(['off', 'middleware_missing', 'keys_unavailable', 'ok']),
  kids: z.array(z.string())
});
const jwksSchema = z.object({ keys: z.array(z.object({ kid: z.string() })) });

async function readJson<T>(response: Response, schema: z.ZodMiniType<T>): Promise<T | undefined> {
  try {
    return schema.parse(JSON.parse((await readText(response, MAX_ANSWER_BYTES)) ?? ''));
  } catch {
    return undefined;
  }
}

function result(status: Check['status'], detail: string): Check {
  return { name: 'calls', status, detail };
}

/** The status is beside the login view. It is asked for at `apiUrl`, so that the check takes the way of a call. */
function statusUrl(issuer: Issuer): string | undefined {
  const login = URL.parse(issuer.loginUrl ?? '');
  if (!login?.pathname.endsWith('/authorize/') || issuer.apiUrl === undefined) return undefined;
  const url = resolveCallUrl(new URL('../status.json', login).href, issuer);
  url.searchParams.set('aud', issuer.audience);
  return url.href;
}

/** Django could be fetching keys from another app, such as one for staging. */
async function compareKeys(djangoKids: string[], appUrl: string, fetch: Fetch): Promise<Check> {
  // The health check reports an app that does not answer.
  const response = await fetch(`${appUrl}/api/sso/jwks.json`, AS_JSON).catch(() => undefined);
  const [signingKey] = (response && (await readJson(response, jwksSchema)))?.keys ?? [];
  if (!signingKey) return result('skip', 'Django has keys for the app, but the app gave none to compare.');
  if (djangoKids.includes(signingKey.kid)) return result('pass', "Django can fetch the app's keys.");
  return result(
    'fail',
    "Django has other keys than this app signs with. If the app's secret has just changed, try again in a minute. Otherwise check that URL and EVENTS_URL in Django's APPS lead to this app."
  );
}

async function askDjango(url: string, appUrl: string, fetch: Fetch): Promise<Check> {
  const response = await fetch(url, AS_JSON);
  const status = await readJson(response, statusSchema);
  if (!status) {
    const answered = `${url} answered ${response.status}, without a status.`;
    return response.status === 404
      ? result(
          'warn',
          `${answered} fetchAsUser needs version 0.2.0 of the Django app. Also check SSO_API_URL.`
        )
      : result('fail', `${answered} Check SSO_AUDIENCE, SSO_API_URL and Django's ALLOWED_HOSTS.`);
  }
  switch (status.calls) {
    case 'off':
      return result(
        'skip',
        "Calls are off. To use fetchAsUser, set API_PATHS for this app in Django's APPS."
      );
    case 'middleware_missing':
      return result(
        'fail',
        "Put sveltekit_sso.middleware.CallMiddleware in Django's MIDDLEWARE, directly above SessionMiddleware."
      );
    case 'keys_unavailable':
      return result(
        'fail',
        "Django cannot fetch the app's keys from /api/sso/jwks.json, and its log says why. If it has to use an internal address for the app, set EVENTS_URL in its APPS."
      );
    case 'ok':
      return compareKeys(status.kids, appUrl, fetch);
  }
}

/** One check, or none if the issuer is not Django. */
export async function callsChecks(issuer: Issuer, appUrl: string, fetch: Fetch): Promise<Check[]> {
  const url = statusUrl(issuer);
  if (!url) return [];
  return [await askDjango(url, appUrl, fetch).catch((error: unknown) => result('fail', describe(error)))];
}
