// Better Auth's cookies, hooks and plugins work only inside one of its endpoints. These two let the backend run its
// own code in one. They are not on the HTTP router, and their body is a function, which no request could carry.
import type { GenericEndpointContext } from 'better-auth';
import { createAuthEndpoint } from 'better-auth/api';
import { blameOthers } from './failures.js';
import { responseHeadersOf } from './internals.js';
import type { BetterAuthInstance } from './settings.js';

type Work<T> = (endpoint: GenericEndpointContext) => Promise<T>;

export interface EndpointResult<T> {
  result: T;
  /** The `Set-Cookie` lines that Better Auth wrote. */
  cookies: string[];
}

// The app's own hooks see these paths.
export const ENDPOINT_PATHS = {
  ssoBridgeSignIn: '/sso-bridge/sign-in',
  ssoBridgeSession: '/sso-bridge/session'
};
type Name = keyof typeof ENDPOINT_PATHS;

async function runWork(endpoint: GenericEndpointContext): Promise<EndpointResult<unknown>> {
  const result = await (endpoint.body as Work<unknown>)(endpoint);
  const responseHeaders = responseHeadersOf(endpoint);
  const cookies = responseHeaders.getSetCookie();
  // The sveltekitCookies plugin would set them at once. The bridge decides whether this response may have them.
  responseHeaders.delete('set-cookie');
  return { result, cookies };
}

export function serverOnlyEndpoints(): Record<string, unknown> {
  const options = { method: 'POST', metadata: { SERVER_ONLY: true } } as const;
  return Object.fromEntries(
    Object.entries(ENDPOINT_PATHS).map(([name, path]) => [name, createAuthEndpoint(path, options, runWork)])
  );
}

export function inEndpoint<T>(
  auth: BetterAuthInstance,
  name: Name,
  headers: HeadersInit,
  work: Work<T>
): Promise<EndpointResult<T>> {
  const api = auth.api as Record<Name, (input: object) => Promise<EndpointResult<T>>>;
  let hasWorkFailed = false;
  const body: Work<T> = (endpoint) =>
    work(endpoint).catch((error: unknown) => {
      hasWorkFailed = true;
      throw error;
    });
  // Any other failure is that of a hook around the endpoint.
  return api[name]({ headers, body }).catch((error: unknown) =>
    hasWorkFailed ? Promise.reject(error) : blameOthers(error)
  );
}
