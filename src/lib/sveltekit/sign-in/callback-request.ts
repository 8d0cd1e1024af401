import type { RequestEvent } from '@sveltejs/kit';
import type { Issuer } from '../../protocol/issuer.js';
import { MAX_TOKEN_BYTES, tokenTooLarge } from '../../protocol/token.js';
import { readParameters } from '../http/body.js';
import type { RequestContext } from '../http/context.js';
import { loginLink } from '../http/links.js';
import { fragmentPage, relayPage, type Fields } from '../http/pages.js';
import { header, isCrossOrigin, wantsJson } from '../http/request-kind.js';
import { html } from '../http/responses.js';

/** What a request to `/api/sso` carries, under whichever names the issuers use. None of it is trusted yet. */
export interface CallbackRequest {
  token?: string;
  next?: string;
  /** Why the issuer sent no token, and the nonce of the sign-in that this answers. */
  error: string | null;
  nonce: string | null;
  /** With `access_denied`: the user was refused, as opposed to something having failed. */
  isUserDenied: boolean;
  /** The user has agreed to replace another user's session. */
  confirmed: boolean;
  expectsFragment: boolean;
}

function parameterNames(issuers: Issuer[]): { token: string[]; next: string[] } {
  return {
    token: [...issuers.map((issuer) => issuer.tokenParameter), 'token'],
    next: [...issuers.map((issuer) => issuer.nextParameter), 'next']
  };
}

export async function readCallbackRequest(event: RequestEvent, issuers: Issuer[]): Promise<CallbackRequest> {
  const parameters = await readParameters(event);
  const names = parameterNames(issuers);
  const first = (list: string[]): string | undefined =>
    list.map((name) => parameters.get(name)).find(Boolean) ?? undefined;
  const token = first(names.token);
  if (token && token.length > MAX_TOKEN_BYTES) throw tokenTooLarge();
  // Only the app's own page can confirm. The relay page passes on nothing but the token and `next`.
  const isOwnPost = event.request.method === 'POST' && !isCrossOrigin(event);
  return {
    token,
    next: first(names.next),
    error: parameters.get('error'),
    nonce: parameters.get('nonce'),
    isUserDenied: parameters.get('error_reason') === 'user_denied',
    confirmed: isOwnPost && parameters.get('confirm') === 'switch',
    expectsFragment: parameters.get('via') === 'fragment'
  };
}

/** The page that posts the token back with the app's cookies, when this request could not have both. */
export function relayResponse(
  context: RequestContext,
  callback: CallbackRequest,
  next: string
): Response | undefined {
  const { event, services } = context;
  if (wantsJson(event) && !header(event, 'sec-fetch-site')) return undefined;
  const { bridgePath, defaultPath } = services.paths;
  const isGet = event.request.method === 'GET';
  const fields: Fields = { token: callback.token, next: callback.next && next };
  if (!callback.token) {
    if (!isGet || wantsJson(event)) return undefined;
    const names = Object.values(parameterNames(services.issuers)).flat();
    const page = fragmentPage(bridgePath, fields, names, loginLink(context, { next }) ?? defaultPath);
    return html(callback.expectsFragment ? 200 : 400, page);
  }
  // Another site's POST carries no Lax cookie, and its link no Strict one.
  const lacksCookies = isGet ? services.backend.hasStrictCookie : isCrossOrigin(event);
  return lacksCookies ? html(200, relayPage(bridgePath, fields)) : undefined;
}
