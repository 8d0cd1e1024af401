// What outlasts one page in this tab, and how a page is left.
import { ask, hide } from './dialog.js';

const FIRST_TAG = 'sso-bridge:first';
const SAW_TWO_TAGS = 'sso-bridge:changed';
const LOST_WORK = 'sso-bridge:lost';

let storage: Record<string, string | undefined> = {};
let isReplaced = false;

/** Goes to `url`, by default this page. Unlike a reload, this restores no form field and sends no form again. */
export function replacePage(url = location.href.split('#')[0] ?? ''): void {
  hide();
  if (!isReplaced) location.replace(url);
  isReplaced = true;
}

export function isBeingReplaced(): boolean {
  return isReplaced;
}

export function rememberTag(tag: string): void {
  if ((storage[FIRST_TAG] ??= tag) !== tag) storage[SAW_TWO_TAGS] = '1';
}

/** Has the next page say why this one went. */
export function rememberLostWork(): void {
  storage[LOST_WORK] = '1';
}

/** Whether a signed-in page has been open in this tab. */
export function hasSeenTag(): boolean {
  return !!storage[FIRST_TAG];
}

/** Returns whether Back or Forward loaded the page. */
export function setUpTab(tag: string | undefined): boolean {
  try {
    storage = sessionStorage;
    if (tag) rememberTag(tag);
  } catch {
    // The storage is blocked or full.
    storage = {};
  }
  const [entry] = performance.getEntriesByType('navigation') as PerformanceNavigationTiming[];
  // The browser fills in what was typed at this place in the history, by whichever user.
  if (entry?.type !== 'navigate' && storage[SAW_TWO_TAGS]) replacePage();
  else if (storage[LOST_WORK]) {
    storage[LOST_WORK] = '';
    const close = ask('userChanged', { close: () => close() });
  }
  return entry?.type === 'back_forward';
}
