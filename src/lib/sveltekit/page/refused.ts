// How an open page hears that its request was refused, in such a way that what was typed stays.
import { discard } from '../../calls/answer.js';
import { APP_RAN, HOLD_PARAMETER, REFUSAL_HEADER, STEP_UP } from '../../protocol/page.js';
import { withHeader } from '../http/caching.js';
import type { RequestContext } from '../http/context.js';
import { withQuery } from '../http/links.js';
import { outcomeOf } from '../http/outcome.js';
import { resendPage } from '../http/pages.js';
import { header, isEnhancedForm } from '../http/request-kind.js';
import { html, respond } from '../http/responses.js';
import type { TaggedWrite } from './writes.js';

const HOLD_SECONDS = 60;
const REASON_BY_STATUS: Record<number, string> = { 413: 'request_too_large', 503: 'unavailable' };
const HELD_REASONS = ['session_required', STEP_UP, 'user_changed'];

/** The app may catch what a guard throws, and go on. */
async function isFailure({ event }: RequestContext, response: Response): Promise<boolean> {
  if (response.status >= 300) return true;
  if (response.headers.get('content-type') !== 'application/json') return false;
  // SvelteKit's client is told of a redirect or an error in a 200.
  if (!isEnhancedForm(event) && !event.isRemoteRequest && !event.isDataRequest) return false;
  const { type } = (await response.clone().json()) as { type?: string };
  return type === 'redirect' || type === 'error';
}

async function reasonFor(context: RequestContext, response: Response): Promise<string | undefined> {
  const outcome = outcomeOf(context);
  if (outcome && outcome !== 'signed_out' && (await isFailure(context, response))) return outcome;
  return response.headers.get(REFUSAL_HEADER) ?? undefined;
}

/** Another answer, with the first one's cookies. */
function replace(original: Response, answer: Response): Response {
  for (const line of original.headers.getSetCookie()) answer.headers.append('set-cookie', line);
  discard(original);
  return answer;
}

/** A browser that gets a 204 stays on the page, which is watching for this cookie. */
function holdPage({ event, cookies }: RequestContext, holdId: string, refusal: string): Response {
  const attributes = { path: '/', httpOnly: false, secure: cookies.secure, maxAge: HOLD_SECONDS };
  const cookie = event.cookies.serialize(`${HOLD_PARAMETER}.${holdId}`, refusal, attributes);
  return respond(204, null, { 'set-cookie': cookie });
}

async function askToResend(context: RequestContext, reason: string, appRan: boolean): Promise<Response> {
  const isStepUp = reason === STEP_UP;
  const issuer = isStepUp ? (await context.session.open())?.state?.issuer : undefined;
  const link = withQuery(`${context.services.paths.bridgePath}/window`, {
    issuer,
    prompt: isStepUp ? 'login' : undefined
  });
  return html(401, resendPage(link, isStepUp ? 'reauthentication_required' : reason, appRan));
}

export function mayBeRefusal(context: RequestContext, response: Response): boolean {
  return response.status >= 400 || outcomeOf(context) !== undefined || response.headers.has(REFUSAL_HEADER);
}

/** Says in a header why a request was refused. A tagged native form gets an answer that keeps its fields. */
export async function markRefusal(
  context: RequestContext,
  original: Response,
  write: TaggedWrite | undefined,
  appRan: boolean
): Promise<Response> {
  const reason = await reasonFor(context, original);
  const suffix = appRan ? APP_RAN : '';
  let response = original;
  if (write && !isEnhancedForm(context.event) && header(context, 'accept').includes('text/html')) {
    const held = reason && HELD_REASONS.includes(reason) ? reason : REASON_BY_STATUS[original.status];
    if (write.holdId && held) response = replace(original, holdPage(context, write.holdId, held + suffix));
    else if (reason === 'session_required' || reason === STEP_UP)
      response = replace(original, await askToResend(context, reason, appRan));
  }
  return reason ? withHeader(response, REFUSAL_HEADER, reason + suffix) : response;
}
