import type { RequestContext } from '../http/context.js';
import { loginLink, ownSignInPage, withQuery } from '../http/links.js';
import { donePath } from '../http/next.js';
import { donePage } from '../http/pages.js';
import { html, json, seeOther } from '../http/responses.js';
import { pageSession } from './page-session.js';

/** `GET /api/sso/status`. It runs none of the app's callbacks and writes no cookie, so it extends no session. */
export async function statusRoute(context: RequestContext): Promise<Response> {
  const response = json(200, pageSession(context, await context.session.open()));
  // A page that has fetched anything with no-store is shut out of the back/forward cache.
  response.headers.set('cache-control', 'private, no-cache');
  return response;
}

/** `GET /api/sso/window`: starts a sign-in or a renewal for a page that stays open. */
export function windowRoute(context: RequestContext): Response {
  const query = context.url.searchParams;
  const issuer = query.get('issuer') || undefined;
  const prompt = query.get('prompt') || undefined;
  const next = donePath(context);
  // The session may have come from one of the app's other providers.
  const ownPage = issuer || prompt ? undefined : ownSignInPage(context);
  const link = ownPage
    ? withQuery(ownPage.pathname + ownPage.search, { callbackUrl: next })
    : loginLink(context, { issuer, next, prompt, renew: prompt === 'none' });
  return seeOther(context.event, link ?? context.services.paths.defaultPath);
}

/** `GET /api/sso/done`, where that sign-in ends. */
export async function doneRoute(context: RequestContext): Promise<Response> {
  const { bridgePath, defaultPath } = context.services.paths;
  return html(200, donePage(bridgePath, (await context.session.open()) !== null, defaultPath));
}
