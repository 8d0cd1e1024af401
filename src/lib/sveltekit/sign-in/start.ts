import { BridgeError, quote } from '../../protocol/errors.js';
import type { RequestContext } from '../http/context.js';
import { chooseIssuer, loginLink, originParameter, withQuery } from '../http/links.js';
import { checkedNext, shortenNext } from '../http/next.js';
import { withDetails } from '../http/refusals.js';
import { frameHint } from '../http/request-kind.js';
import { seeOther } from '../http/responses.js';
import { bind } from './binding.js';
import { postponeRenewal } from './renewal-schedule.js';
import { forgetRestarts } from './restart.js';
import { noteSilentSignIn, withSilentSignInPaused } from './silent.js';

/** `GET /api/sso/login`: binds a new sign-in to this browser, and sends the browser to the issuer. */
export function startSignIn(context: RequestContext): Response {
  const { cookies, event } = context;
  const query = event.url.searchParams;
  const next = checkedNext(context, query.get('next'));
  const name = query.get('issuer');
  const issuer = chooseIssuer(context, name);
  const prompt = query.get('prompt') || undefined;
  if (!issuer?.loginUrl) {
    const message = `No issuer${name ? ` named ${quote(name)}` : ''} has a loginUrl.`;
    throw withDetails(new BridgeError('request_invalid', message), { next });
  }
  if (prompt && prompt !== 'none' && prompt !== 'login') {
    const message = `prompt is ${quote(prompt)}, but must be "none" or "login".`;
    throw withDetails(new BridgeError('request_invalid', message), { next });
  }

  // With `probe`, the redirect that led here set a cookie, which must have come back.
  const keepsCookies = cookies.listOwn().length > 0;
  if (!query.has('probe')) {
    forgetRestarts(cookies);
    // This issuer's token is accepted without a cookie, so nothing later would stop the loop through a guard.
    if (issuer.allowUnsolicited && !keepsCookies) {
      cookies.setOwn('probe', '1', 60);
      return seeOther(event, loginLink(context, { issuer: issuer.name, next, prompt, probe: true }) ?? next);
    }
  } else if (!keepsCookies) {
    if (prompt === 'none') return seeOther(event, withSilentSignInPaused(next));
    const hint = frameHint(event) || ' If all do so, check ORIGIN and https.';
    const error = new BridgeError('cookies_blocked', `The browser did not send back a cookie.${hint}`);
    throw withDetails(error, { next, user: { issuer: issuer.name } });
  }

  if (prompt === 'none' && query.has('renew')) postponeRenewal(cookies);
  else if (prompt === 'none') noteSilentSignIn(cookies);
  if (issuer.serveLogin) {
    const { bridgePath } = context.services.paths;
    const request = { url: event.url, bridgePath, issuer: issuer.name, next };
    return issuer.serveLogin({ ...request, bind: () => bind(cookies, issuer) });
  }
  const parameters = {
    aud: issuer.audience,
    nonce: bind(cookies, issuer, prompt),
    [issuer.nextParameter]: shortenNext(context, next),
    prompt,
    origin: originParameter(context)
  };
  return seeOther(event, withQuery(issuer.loginUrl, parameters));
}
