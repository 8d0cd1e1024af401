// A write belongs to the user who opened its page.
import type { RequestEvent } from '@sveltejs/kit';
import { isSafe } from '../../calls/request.js';
import { BridgeError } from '../../protocol/errors.js';
import { HOLD_PARAMETER, TAG_HEADER, TAG_PARAMETER } from '../../protocol/page.js';
import { subjectOf, type RequestContext } from '../http/context.js';
import { currentPage } from '../http/next.js';
import { withDetails } from '../http/refusals.js';
import { tagOf } from './page-session.js';

const OUR_PARAMETER = new RegExp(`^(?:${TAG_PARAMETER}|${HOLD_PARAMETER})=`);

/** A write that says whose page made it. */
export interface TaggedWrite {
  tag: string;
  /** The id under which a native form waits to hear of a refusal. */
  holdId?: string;
}

/** Takes our parameters out of `event.url`, and leaves the app's own as they were spelled. */
export function takeTaggedWrite({ request, url }: RequestEvent): TaggedWrite | undefined {
  const query = url.search.includes(`${TAG_PARAMETER}=`) ? url.search : '';
  if (query) {
    const parts = query.slice(1).split('&');
    url.search = parts.filter((part) => !OUR_PARAMETER.test(part)).join('&');
  }
  if (isSafe(request.method)) return undefined;
  const ours = new URLSearchParams(query);
  // A remote function's `event.url` is its page's, whose address may still hold an older tag.
  const tag = request.headers.get(TAG_HEADER) ?? ours.getAll(TAG_PARAMETER).at(-1);
  const holdId = ours.getAll(HOLD_PARAMETER).at(-1) ?? '';
  return tag ? { tag, holdId: /^\w{1,16}$/.test(holdId) ? holdId : undefined } : undefined;
}

/** Throws `user_changed` if another user is signed in. With nobody signed in, the guards decide as ever. */
export async function checkWriter(context: RequestContext, { tag }: TaggedWrite): Promise<void> {
  const opened = await context.session.open();
  if (!opened || tagOf(context, opened) === tag) return;
  const error = new BridgeError('user_changed', 'The write comes from a page that another user opened.');
  throw withDetails(error, { user: subjectOf(opened.state), retryUrl: currentPage(context) });
}
