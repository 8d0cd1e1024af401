// An answer that was made for a user says so: a page in its HTML, and anything else in a header.
import type { RequestEvent } from '@sveltejs/kit';
import { isSafe } from '../../calls/request.js';
import { SESSION_HEADER, type PageSession } from '../../protocol/page.js';
import { isPrivate, keepPrivate, withHeader } from '../http/caching.js';
import type { RequestContext } from '../http/context.js';
import { outcomeOf } from '../http/outcome.js';
import { isPageLoad } from '../http/request-kind.js';
import { allowFormScript } from './form-script.js';
import { pageSession, serialize } from './page-session.js';
import { tagHtml } from './tag-html.js';

/** SvelteKit's `resolve`, as far as the hook uses it. */
export type Resolve = (
  event: RequestEvent,
  options?: { transformPageChunk(chunk: { html: string }): string | Promise<string> }
) => Response | Promise<Response>;

// A page holds whatever its `event.fetch` read.
const shownInSubRequest = new WeakSet<RequestContext>();

/** Whether the app was given a user's session, in this request or in one that it made. */
export function wasShown(context: RequestContext): boolean {
  return context.session.wasShown || shownInSubRequest.has(context);
}

/** A page that streams its session need not wait for it, unless it has a form. */
async function sessionFor(context: RequestContext, html: string): Promise<PageSession | undefined> {
  const opening = context.session.open().catch(() => null);
  const mustWait = !context.session.wasShown || html.includes('<form');
  // Two turns, so that a read that has finished gets past its `catch` first.
  const opened = await (mustWait ? opening : Promise.race([opening, Promise.resolve().then()]));
  if (opened === undefined) return { ...pageSession(context, null), isPending: true };
  return opened ? pageSession(context, opened) : undefined;
}

/** Lets the app answer. A page that read the session is tagged, and no cache keeps it for Back to show. */
export async function resolveTagged(context: RequestContext, resolve: Resolve): Promise<Response> {
  const { event } = context;
  let isTagged = false;
  async function tagPage(html: string): Promise<string> {
    const session = await sessionFor(context, html);
    isTagged ||= session !== undefined;
    return session ? tagHtml(html, event.url, session) : html;
  }
  const answer = await resolve(event, {
    transformPageChunk: ({ html }) => (wasShown(context) ? tagPage(html) : html)
  });

  if (isTagged) {
    const response = keepPrivate(answer, 'private, no-store');
    allowFormScript(response.headers);
    return response;
  }
  // An endpoint's document is as much a page to Back.
  const isDocument = answer.status === 200 && wasShown(context) && isPageLoad(event);
  return isDocument && !answer.headers.has('cache-control')
    ? withHeader(answer, 'cache-control', 'private, no-store')
    : answer;
}

/** For a sub-request, once it has been answered. */
export function passShownToParent(context: RequestContext, parent: RequestContext): void {
  if (wasShown(context)) shownInSubRequest.add(parent);
}

export function needsSessionHeader(context: RequestContext, { headers }: Response): boolean {
  const { event } = context;
  if (event.isSubRequest || !(outcomeOf(context) === 'signed_out' || wasShown(context))) return false;
  const isDocument = headers.get('content-type')?.startsWith('text/html');
  const mayBeShared = isSafe(event.request.method) && !isPrivate(headers.get('cache-control') ?? '');
  return !isDocument && !mayBeShared;
}

/** Tells the page that made this request whose session it met, or that the request was a sign-out. */
export async function withSessionHeader(context: RequestContext, response: Response): Promise<Response> {
  const opened = await context.session.open().catch(() => null);
  if (!opened && outcomeOf(context) !== 'signed_out') return response;
  // A later hook may give one response with no body to every user.
  const own = response.body ? response : new Response(null, response);
  return withHeader(own, SESSION_HEADER, serialize(pageSession(context, opened)));
}
