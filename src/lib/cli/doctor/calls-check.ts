// Whether Django would accept the app's calls.
import * as z from 'zod/mini';
import type { Fetch } from '../../keys/jwks.js';
import type { Check } from '../command.js';
import type { DjangoStatus } from './django-status.js';
import { AS_JSON, readJson } from './json.js';

const jwksSchema = z.object({ keys: z.array(z.object({ kid: z.string() })) });

function result(status: Check['status'], detail: string): Check {
  return { name: 'calls', status, detail };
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

export async function callsCheck(status: DjangoStatus, appUrl: string, fetch: Fetch): Promise<Check> {
  switch (status.calls) {
    case 'off':
      return result(
        'skip',
        "Calls are off. To use fetchAsUser, set API_PATHS for this app in Django's APPS."
      );
    case 'middleware_missing':
      return result(
        'fail',
        "Put sveltekit_sso.middleware.CallMiddleware first in Django's MIDDLEWARE, or at least above SessionMiddleware."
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
