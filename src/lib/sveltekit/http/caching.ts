// Headers that let a cache store a response: the standard ones, and those that CDNs and nginx read first, such as
// CDN-Cache-Control, Vercel-CDN-Cache-Control, Surrogate-Control, Edge-Control and X-Accel-Expires.
const CACHE_HEADER = /^(?:(?:.+-)?cache-control|(?:surrogate|edge)-control|(?:x-accel-)?expires)$/i;

/** Sets a header, on a copy of the response if its own cannot be changed. */
export function withHeader(response: Response, name: string, value: string): Response {
  try {
    response.headers.set(name, value);
    return response;
  } catch {
    return withHeader(new Response(response.body, response), name, value);
  }
}

function exceptForCacheHeaders(method: 'set' | 'append' | 'delete') {
  return function (this: Headers, name: string, value: string): void {
    if (!CACHE_HEADER.test(name)) (Object.getPrototypeOf(this) as Headers)[method].call(this, name, value);
  };
}

// A hook that comes before the bridge's sees the response after it, and may set cache headers on every response.
const IGNORING_CHANGES = {
  set: exceptForCacheHeaders('set'),
  append: exceptForCacheHeaders('append'),
  delete: exceptForCacheHeaders('delete')
};

export function setsCookie({ headers }: Response, isOurs: (name: string) => boolean): boolean {
  return (
    headers.has('set-cookie') && headers.getSetCookie().some((line) => isOurs(line.split('=', 1)[0] ?? ''))
  );
}

/** Makes this the response's only cache header, whatever the app has said or says later. */
function fixCacheControl(original: Response, cacheControl: string): Response {
  // Then only a copy can be made stricter.
  const isFixed = original.headers.set === IGNORING_CHANGES.set;
  if (isFixed && original.headers.get('cache-control') === cacheControl) return original;
  const response = withHeader(
    isFixed ? new Response(original.body, original) : original,
    'cache-control',
    cacheControl
  );
  const { headers } = response;
  for (const name of [...headers.keys()]) {
    if (name !== 'cache-control' && CACHE_HEADER.test(name)) headers.delete(name);
  }
  Object.assign(headers, IGNORING_CHANGES);
  return response;
}

/** Forbids every cache to store the response. */
export function forbidCaching(response: Response): Response {
  const isForbidden = response.headers.get('cache-control') === 'no-store';
  return fixCacheControl(response, isForbidden ? 'no-store' : 'private, no-store');
}

/** Whether a `Cache-Control` keeps a response out of shared caches. */
export function isPrivate(cacheControl: string): boolean {
  return (
    /(?:^|,)\s*(?:private|no-store)\s*(?:,|$)/i.test(cacheControl) && !/public|s-maxage/i.test(cacheControl)
  );
}

/** Forbids shared caches to store the response. What the app says of the browser's own cache stands. */
export function keepPrivate(response: Response, byDefault = 'private, no-cache'): Response {
  const own = response.headers.get('cache-control') ?? '';
  return fixCacheControl(response, isPrivate(own) ? own : byDefault);
}

/** Keeps a response out of shared caches, unless the app has set `Cache-Control` on purpose. */
export function privateByDefault(response: Response): Response {
  return response.headers.has('cache-control')
    ? response
    : withHeader(response, 'cache-control', 'private, no-cache');
}
