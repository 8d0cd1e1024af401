// The checks of doctor that ask the running app.
import * as z from 'zod/mini';
import type { Fetch } from '../../keys/jwks.js';
import { check, fail, judge, type Check } from '../command.js';
import { AS_JSON, readJson } from './json.js';

const healthSchema = z.object({
  status: z.string(),
  code: z.optional(z.string().check(z.regex(/^\w+$/))),
  warnings: z.optional(z.array(z.string()))
});

const EVICTION: Check = {
  name: 'eviction',
  status: 'warn',
  detail:
    "The app's Redis may evict single keys when it is full, which would undo a sign-out unnoticed. Set maxmemory-policy to noeviction, or use a server that is not a cache."
};

/** With `trailingSlash: 'always'` and a catch-all route, SvelteKit redirects before the bridge sees a request. */
export function followingAddedSlash(fetch: Fetch): Fetch {
  return async (url, init) => {
    const response = await fetch(url, init);
    const target = URL.parse(response.headers.get('location') ?? '', url);
    const addsSlash = response.status === 308 && target?.href === new URL(`${url}/`).href;
    return addsSlash ? fetch(target.href, init) : response;
  };
}

export async function healthChecks(url: string, fetch: Fetch): Promise<Check[]> {
  let warnings: string[] = [];
  const health = await check('health', async () => {
    const response = await fetch(url, AS_JSON);
    const body = await readJson(response, healthSchema);
    warnings = body?.warnings ?? [];
    if (response.status === 503 && body?.code) fail(`The app reports ${body.code}. Its log has the cause.`);
    if (response.status !== 200 || body?.status !== 'ok') {
      fail(
        `${url} answered ${response.status}, not the bridge's report. Check the app's URL, the basePath option, and that the app's handle hook runs sso.handle.`
      );
    }
    return url;
  });
  return warnings.includes('store_may_evict') ? [health, EVICTION] : [health];
}

/** Posts the sign-out form with no session, which changes nothing. */
export async function originCheck(appUrl: string, fetch: Fetch): Promise<Check> {
  const { origin } = new URL(appUrl);
  const form = { method: 'POST', headers: { origin }, body: new URLSearchParams() };
  // The health check reports an app that does not answer.
  const response = await fetch(`${appUrl}/api/sso/logout`, form).catch(() => undefined);
  if (!response) return { name: 'origin', status: 'skip', detail: 'The app did not answer.' };
  return judge(
    'origin',
    response.status !== 403,
    `The app refuses forms from its own pages, because it does not know its public URL. Start it with ORIGIN=${origin}. On SvelteKit 3 that needs adapter-node 6.0.2 or later, or build it with paths.origin instead, which wins over ORIGIN.`
  );
}
