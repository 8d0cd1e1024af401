// These hooks run once the other plugins have added their cookies and headers to a response.
import type { AuthContext, HookEndpointContext } from 'better-auth';
import { createAuthMiddleware } from 'better-auth/api';
import { parseCookies } from 'better-auth/cookies';
import { MAX_COOKIE_BYTES } from '../backend.js';
import { HOST_PREFIX, limitCookies, replacingFormer } from './cookies.js';
import { isImpersonation } from './impersonation.js';
import { JWT_HEADER, type Hook } from './internals.js';
import { isBridged } from './session-token.js';

/** Of nginx's 4 KiB for a response's headers, one of Better Auth's routes needs few for anything else. */
const MAX_CREDENTIAL_BYTES = 3500;

/** The session whose cookies this response may set. */
function sessionOf({ context }: Pick<HookEndpointContext, 'context'>): AuthContext['session'] {
  return context.newSession ?? context.session;
}

function limitSetCookies(): Hook {
  return {
    matcher: ({ context }) => !!context.responseHeaders?.has('set-cookie'),
    handler: createAuthMiddleware(async (endpoint) => {
      const { context } = endpoint;
      const headers = context.responseHeaders as Headers;
      // At a sign-out, the multiSession plugin writes its cookies' names in lower case, and so misses them.
      const written = headers.getSetCookie().map((line) => line.replace(/^__host-/, HOST_PREFIX));
      const limited = limitCookies(
        written,
        context,
        sessionOf(endpoint)?.session.token ?? '',
        MAX_COOKIE_BYTES
      );
      const lines = replacingFormer(limited, parseCookies(endpoint.headers?.get('cookie') ?? ''));
      headers.delete('set-cookie');
      for (const line of lines) headers.append('set-cookie', line);
    })
  };
}

/** The jwt plugin's token holds the whole user, permissions and all. It names no impersonator, and cannot be revoked. */
function withholdJwt(): Hook {
  return {
    matcher: ({ context }) => !!context.responseHeaders?.has(JWT_HEADER),
    handler: createAuthMiddleware(async (endpoint) => {
      const session = sessionOf(endpoint)?.session;
      if (!session) return;
      const headers = endpoint.context.responseHeaders as Headers;
      const bytes = [headers.get(JWT_HEADER), ...headers.getSetCookie()].join('').length;
      const isTooLarge = isBridged(session.token) && bytes > MAX_CREDENTIAL_BYTES;
      if (isTooLarge || (await isImpersonation(endpoint.context as AuthContext, session)))
        headers.delete(JWT_HEADER);
    })
  };
}

export function responseLimits(): Hook[] {
  return [limitSetCookies(), withholdJwt()];
}
