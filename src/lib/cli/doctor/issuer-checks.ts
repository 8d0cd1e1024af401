// Asks the issuer's login and logout URLs, as a browser that is not logged in there.
import { djangoViewUrl } from '../../config/django-issuer.js';
import type { Env } from '../../config/env.js';
import type { Fetch } from '../../keys/jwks.js';
import { quote } from '../../protocol/errors.js';
import type { Issuer } from '../../protocol/issuer.js';
import { check, fail, type Check } from '../command.js';
import { probeLogin } from '../issuer/login-probe.js';

/** Django gives a browser a page where it gives `fetch` a redirect. A refusal is the one page that both get. */
async function checkPages(loginUrl: string, issuer: Issuer, fetch: Fetch): Promise<void> {
  const { status } = await probeLogin(fetch, loginUrl, issuer, { prompt: 'test by sso-bridge doctor' });
  if (status < 500) return;
  fail(
    `It redirects, but answered ${status} when it had to show a page, as it does for browsers. Django's log has the cause, such as a template or a middleware that fails.`
  );
}

export async function loginCheck(issuer: Issuer, env: Env, fetch: Fetch): Promise<Check> {
  const { loginUrl } = issuer;
  const name = 'login URL';
  if (!loginUrl) {
    const detail =
      'Neither SSO_DJANGO_URL nor SSO_LOGIN_URL is set. Guarded pages cannot send users to log in, and a token works in any browser.';
    return { name, status: 'warn', detail };
  }
  const setting =
    env.SSO_DJANGO_URL && !env.SSO_LOGIN_URL
      ? "SSO_DJANGO_URL, and that Django's urls.py includes sveltekit_sso.urls at sso/"
      : 'SSO_LOGIN_URL';
  return check(name, async () => {
    const { status } = await probeLogin(fetch, loginUrl, issuer, { [issuer.nextParameter]: '/' });
    if (status === 400)
      fail(`It answered 400. Check that the issuer has an app for ${quote(issuer.audience)}.`);
    // 401 and 403 are ways to ask for a login.
    if (status > 403) fail(`It answered ${status}. Check ${setting}. The issuer's log may have the cause.`);
    if (djangoViewUrl(issuer, 'authorize/')) await checkPages(loginUrl, issuer, fetch);
    return `answered ${status}`;
  });
}

/** Gives a warning at worst, since users can sign in without it. */
export async function logoutCheck({ audience, loginUrl, logoutUrl }: Issuer, fetch: Fetch): Promise<Check> {
  const result = await check('logout URL', async () => {
    if (!logoutUrl && !loginUrl) return '';
    if (!logoutUrl) {
      fail(
        'SSO_LOGOUT_URL is not set. Users who sign out stay logged in at the issuer, and the next guarded page signs them in again.'
      );
    }
    const url = new URL(logoutUrl);
    url.searchParams.set('aud', audience);
    const { status, body } = await fetch(url.href, {});
    await body?.cancel();
    if (status === 404 || status >= 500)
      fail(`It answered ${status}. Users who sign out get that error, and stay logged in at the issuer.`);
    return `answered ${status}`;
  });
  return result.status === 'fail' ? { ...result, status: 'warn' } : result;
}
