import { env } from '$env/dynamic/private';

/** A `fetch` that asks Django with the browser's own cookies. */
export function fetchWithCookie({ request }) {
  const headers = { cookie: request.headers.get('cookie') };
  return (path) => fetch(env.SSO_ISSUER + path, { headers });
}

/** The hook that a team writes when its app shares Django's cookie. */
export async function sharedCookieHandle({ event, resolve }) {
  const response = await fetchWithCookie(event)('/api/whoami/');
  const session = response.ok ? { user: await response.json() } : null;
  event.locals.auth = async () => session;
  return resolve(event);
}
