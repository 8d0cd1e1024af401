// What a request's calls mean for its response. The hook acts on it in finish.ts.
import { forbidCaching, keepPrivate } from '../http/caching.js';
import type { RequestContext } from '../http/context.js';

export interface Effects {
  /** The response depends on a cookie that this browser has. */
  isPersonal?: boolean;
  setsCookie?: boolean;
  /** The browser's headers with which the response would have been another. */
  vary: Set<string>;
  /** A call may have changed something, and so may have left a message. */
  wrote?: boolean;
  /** The issuer said that the visitor is logged in there. */
  isLoggedIn?: boolean;
}

// A page depends on what its sub-requests called, so they share those of the browser's request.
const effectsByRequest = new WeakMap<RequestContext, Effects>();

export function effectsSoFar(context: RequestContext): Effects | undefined {
  return effectsByRequest.get(context.parent ?? context);
}

export function effectsOf(context: RequestContext): Effects {
  const effects = effectsSoFar(context) ?? { vary: new Set<string>() };
  effectsByRequest.set(context.parent ?? context, effects);
  return effects;
}

/** Keeps caches from giving one visitor's response to another. */
export function withCacheHeaders(response: Response, { isPersonal, setsCookie, vary }: Effects): Response {
  if (setsCookie) return forbidCaching(response);
  if (isPersonal) return keepPrivate(response);
  const listed = (response.headers.get('vary') ?? '').toLowerCase().split(/\s*,\s*/);
  const missing = [...vary].filter((name) => !listed.includes(name));
  if (!missing.length) return response;
  const copy = new Response(response.body, response);
  copy.headers.append('vary', missing.join(', '));
  return copy;
}
