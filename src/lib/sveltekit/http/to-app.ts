// How a result or a refusal gets from the bridge into the app's code.
import { isRedirect } from '@sveltejs/kit';
import { discard } from '../../calls/answer.js';
import { BridgeError, describeWithStack } from '../../protocol/errors.js';
import type { RequestContext } from './context.js';
import { whereCatchable } from './malformed-path.js';
import { toKitError } from './refusals.js';
import { ifUnhandled } from './rejections.js';
import { isPageRequest } from './request-kind.js';
import { seeOther } from './responses.js';

const unawaitedRedirects = new WeakMap<RequestContext, string>();

function ignore(): void {}

function survivable<T>(context: RequestContext, thrown: T): T {
  ifUnhandled(thrown, () => {
    if (isRedirect(thrown)) unawaitedRedirects.set(context, thrown.location);
    // A refusal has been logged already.
    else if (thrown instanceof Error && !('status' in thrown))
      context.services.reporter.warn(`A promise that nothing awaits failed: ${describeWithStack(thrown)}`);
  });
  return thrown;
}

/** What to throw into the app's code: SvelteKit's own error for a refusal. It cannot end the process. */
export function errorForApp(context: RequestContext, error: unknown): unknown {
  return survivable(context, error instanceof BridgeError ? toKitError(context, error) : error);
}

/** Hands a result to the app, which may await it later or never. `errorFor` gives what a failure throws. */
export function toApp<T>(context: RequestContext, work: Promise<T>, errorFor = errorForApp): Promise<T> {
  const failing = work.catch((error: unknown) => {
    throw survivable(context, errorFor(context, error));
  });
  const result = whereCatchable(context.event, failing);
  result.catch(ignore);
  return result;
}

/** The same for work that belongs to no request. */
export function toAppOutsideRequest<T>(work: Promise<T>, report: (error: unknown) => void): Promise<T> {
  return work.catch((error: unknown) => {
    ifUnhandled(error, () => report(error));
    throw error;
  });
}

/** A load that streams a promise never gets the redirect to sign-in that it holds, so the hook sends it. */
export function withUnawaitedRedirect(context: RequestContext, response: Response): Response {
  const location = response.status === 200 && unawaitedRedirects.get(context);
  // After a write, the page must show its result.
  if (!location || context.request.method !== 'GET' || !isPageRequest(context.event)) return response;
  discard(response);
  return context.cookies.addTo(seeOther(context.event, location));
}
