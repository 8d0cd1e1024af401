// Whose page this is, and what becomes of it when the server says otherwise.
import { CHANNEL, type PageSession } from '../protocol/page.js';
import { hide, lock, unlock } from './dialog.js';
import { isBeingReplaced, rememberTag, replacePage } from './tab.js';

const STATUS_TIMEOUT_MS = 10_000;
const LEAVING_MS = 10_000;

/** What the parts of the client share. */
export const page = {
  /** The last that was heard of the user's session. Absent on a page that belongs to nobody. */
  session: undefined as PageSession | undefined,
  /** When that was heard, and when the server was last asked, on the browser's clock. */
  heardAt: 0,
  askedAt: 0,
  hasEnded: false,
  /** The forms, and fields with no form, that hold something unsaved. */
  unsaved: new Set<Node>(),
  /** When a navigation away from the page last began. */
  leftAt: 0,
  /** One for each held write. They are called whenever the user is found to be signed in. */
  listeners: new Set<() => void>()
};

let plainFetch: typeof fetch;
let channel: BroadcastChannel;
let latestCheck: Promise<boolean> | undefined;

export function hasUnsavedWork(): boolean {
  return page.listeners.size > 0 || [...page.unsaved].some((node) => node.isConnected);
}

/** A `fetch` of our own, which is neither tagged nor held. It gives `undefined` for a network error. */
export function send(url: string, init?: RequestInit): Promise<Response | undefined> {
  return plainFetch(url, { signal: AbortSignal.timeout(STATUS_TIMEOUT_MS), ...init }).catch(() => undefined);
}

export function windowUrl(prompt = ''): string {
  const { path, issuer = '' } = page.session ?? {};
  return `${path}/window?${new URLSearchParams({ issuer, prompt })}`;
}

export function openWindow(prompt?: string): void {
  open(windowUrl(prompt), '_blank', 'noopener,width=520,height=720');
}

/** Has every tab ask the server, unless it has this tag. */
export function tellOtherTabs(tag = ''): void {
  channel.postMessage(tag);
}

function accept(session: PageSession): void {
  if (session.tag) rememberTag(session.tag);
  page.session = session;
  page.heardAt = page.askedAt = Date.now();
}

async function onEnded({ path, signedOutAt = 0 }: PageSession, last: PageSession): Promise<void> {
  const isSignOut = signedOutAt > (last.startedAt ?? last.now);
  const leave = (isPublic?: boolean): void => {
    const next = location.pathname + location.search;
    // Loading a guarded page again would sign the user back in, if the issuer has not heard yet.
    replacePage(isPublic ? undefined : `${path}/signed-out?${new URLSearchParams({ next })}`);
  };
  if (page.hasEnded && !isSignOut) return;
  page.hasEnded = true;
  hide();
  const isPublic = (await send(location.href, { method: 'HEAD', redirect: 'manual' }))?.ok;
  if (!page.hasEnded) return;
  // This tab may be on its way to the issuer's logout, which another navigation would cancel.
  const isLeaving = Date.now() - page.leftAt < LEAVING_MS;
  if (!isLeaving && (isSignOut || (isPublic && !hasUnsavedWork()))) leave(isPublic);
  else lock('ended', { signIn: () => openWindow(), leave: () => leave(isPublic) });
}

async function apply(found: PageSession): Promise<void> {
  const last = page.session;
  if (!last || isBeingReplaced) return;
  if (!found.tag && last.tag) return onEnded(found, last);
  if (last.tag && found.tag !== last.tag) {
    return replacePage(undefined, hasUnsavedWork());
  }
  if (found.tag) accept(found);
  else page.session = undefined;
  // A session from another provider has no start to tell it from the one before.
  if (page.hasEnded) found.startedAt ??= found.now;
  page.hasEnded = false;
  unlock();
  for (const listener of page.listeners) listener();
}

/** Asks the server who is signed in, and acts on it. False if it gave no answer, which changes nothing. */
export function check(): Promise<boolean> {
  async function ask(): Promise<boolean> {
    if (!page.session) return true;
    page.askedAt = Date.now();
    const response = await send(`${page.session.path}/status`);
    const found = (await response?.json().catch(() => undefined)) as PageSession | undefined;
    // An answer that comes late may be out of date.
    if (latestCheck && latestCheck !== asking) return latestCheck;
    if (found?.path) await apply(found);
    return !!found?.path;
  }
  const asking: Promise<boolean> = (latestCheck = ask());
  return asking;
}

/** Shows a page that was hidden, once it is known to be the user's. */
export async function checkBeforeShowing(): Promise<void> {
  hide();
  page.hasEnded = false;
  if (!(await check())) lock('unavailable', { retry: () => void checkBeforeShowing() });
}

/** Takes in the session header of an answer to one of the page's own requests. */
export async function hear(header: string | null | undefined): Promise<void> {
  const found = JSON.parse(header ?? 'null') as PageSession | null;
  if (!found) return;
  const tag = page.session?.tag;
  if (found.tag && tag && found.tag !== tag) return void (await check());
  // With no tag, this page has itself signed out, and the app decides what it shows next.
  if (found.tag) accept(found);
  else page.session = undefined;
  if (found.tag !== tag) tellOtherTabs(found.tag);
}

export function setUpSession(session: PageSession | undefined): void {
  plainFetch = fetch;
  channel = new BroadcastChannel(CHANNEL);
  channel.onmessage = ({ data }) => {
    if (page.hasEnded || data !== page.session?.tag) void check();
  };
  if (session) accept(session);
  if (session?.isPending) void check();
}
