// What outlasts one page in this tab, and how a page is left.
import { ask, hide } from './dialog.js';

/** The tag of the tab's user, or `SEVERAL` once it has had two. */
const USER = 'sso-user';
const SEVERAL = '*';
/** Set for the page that `replacePage` loads: `LOST_WORK` if that page must say why. */
const REPLACED = 'sso-replaced';
const LOST_WORK = 'lost';

let storage: Record<string, string | undefined> = {};
export let isBeingReplaced = false;

/** Goes to `url`, by default this page. Unlike a reload, this restores no form field and sends no form again. */
export function replacePage(url = location.pathname + location.search, losesWork = false): void {
  if (isBeingReplaced) return;
  isBeingReplaced = true;
  hide();
  location.replace(location.origin + url);
  storage[REPLACED] = losesWork ? LOST_WORK : 'yes';
}

export function rememberTag(tag: string): void {
  if ((storage[USER] ??= tag) !== tag) storage[USER] = SEVERAL;
}

/** Returns whether a signed-in page has been open in this tab. */
export function setUpTab(tag: string | undefined, isRestored: boolean): boolean {
  let replaced: string | undefined;
  try {
    replaced = sessionStorage[REPLACED] as string | undefined;
    sessionStorage[REPLACED] = '';
    storage = sessionStorage;
  } catch {
    // The storage is blocked or full.
  }
  if (tag) rememberTag(tag);
  if (replaced === LOST_WORK) ask('userChanged', { close: null });
  // The browser fills in what was typed at this place in the history, by whichever user.
  if (tag && isRestored && !replaced && storage[USER] === SEVERAL) replacePage();
  return !!storage[USER];
}
