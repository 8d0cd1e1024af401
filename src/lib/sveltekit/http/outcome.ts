// What became of a request's session. SvelteKit catches what a guard throws, so the hook cannot see it otherwise.
import type { STEP_UP } from '../../protocol/page.js';
import type { RequestContext } from './context.js';

export type Outcome = 'session_required' | typeof STEP_UP | 'signed_out';

const outcomes = new WeakMap<RequestContext, Outcome>();

/** A sign-out stands, though the page that follows it may ask for a session. */
export function noteOutcome(context: RequestContext, outcome: Outcome): void {
  if (outcomes.get(context) !== 'signed_out') outcomes.set(context, outcome);
}

export function outcomeOf(context: RequestContext): Outcome | undefined {
  return outcomes.get(context);
}
