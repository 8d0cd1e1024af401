// What a request's calls mean for its response. The hook acts on it in finish.ts.
import type { RequestEvent } from '@sveltejs/kit';
import { browserRequestOf } from '../http/browser-request.js';
import { forbidCaching, keepPrivate } from '../http/caching.js';
import type { RequestContext } from '../http/context.js';

export interface Outcome {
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

const outcomes = new WeakMap<object, Outcome>();

/** A page depends on what its sub-requests called, so they share one outcome. */
function keyOf({ event }: RequestContext): object {
  return (browserRequestOf(event) as Partial<RequestEvent> | undefined)?.locals ?? event.locals;
}

export function outcomeSoFar(context: RequestContext): Outcome | undefined {
  return outcomes.get(keyOf(context));
}

export function outcomeOf(context: RequestContext): Outcome {
  const outcome = outcomeSoFar(context) ?? { vary: new Set<string>() };
  outcomes.set(keyOf(context), outcome);
  return outcome;
}

/** Keeps caches from giving one visitor's response to another. */
export function withCacheHeaders(response: Response, { isPersonal, setsCookie, vary }: Outcome): Response {
  if (setsCookie) return forbidCaching(response);
  if (isPersonal) return keepPrivate(response);
  const listed = (response.headers.get('vary') ?? '').toLowerCase().split(/\s*,\s*/);
  const missing = [...vary].filter((name) => !listed.includes(name));
  if (!missing.length) return response;
  const copy = new Response(response.body, response);
  copy.headers.append('vary', missing.join(', '));
  return copy;
}
