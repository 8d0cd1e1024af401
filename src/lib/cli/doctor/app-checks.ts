// The checks of doctor that ask the running app.
import type { Fetch } from '../../keys/jwks.js';
import { readText } from '../../platform/body.js';
import { check, fail, judge, type Check } from '../command.js';

const MAX_HEALTH_BYTES = 4096;

/** With `trailingSlash: 'always'` and a catch-all route, SvelteKit redirects before the bridge sees a request. */
export function followingAddedSlash(fetch: Fetch): Fetch {
  return async (url, init) => {
    const response = await fetch(url, init);
    const target = URL.parse(response.headers.get('location') ?? '', url);
    const addsSlash = response.status === 308 && target?.href === new URL(`${url}/`).href;
    return addsSlash ? fetch(target.href, init) : response;
  };
}

export function healthCheck(url: string, fetch: Fetch): Promise<Check> {
  return check('health', async () => {
    const response = await fetch(url, { headers: { accept: 'application/json' } });
    const body = (await readText(response, MAX_HEALTH_BYTES)) ?? '';
    const code = /"code":"(\w+)"/.exec(body)?.[1];
    if (response.status === 503 && code) fail(`The app reports ${code}. Its log has the cause.`);
    if (response.status !== 200 || !body.includes('"status":"ok"')) {
      fail(
        `${url} answered ${response.status}, not the bridge's report. Check the app's URL, the basePath option, and that the app's handle hook runs sso.handle.`
      );
    }
    return url;
  });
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
    `The app refuses forms from its own pages, because it does not know its public URL. Start it with ORIGIN=${origin}.`
  );
}
