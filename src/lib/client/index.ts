import { SESSION_ATTRIBUTE, type PageSession } from '../protocol/page.js';
import { hide, setUpDialog, type WatchOptions } from './dialog.js';
import { setUpExpiry } from './expiry.js';
import { wrapFetch } from './fetch.js';
import { setUpForms } from './forms.js';
import { check, checkBeforeShowing, page, setUpSession, tellOtherTabs } from './session.js';
import { setUpTab } from './tab.js';
import { tagBeaconsAndXhr } from './tags.js';

export type { SessionPrompt, WatchOptions } from './dialog.js';
export type { SessionTexts } from './texts.js';

let isWatching = false;

/** Reads what the server put in the page. That also turns off the server's own, smaller script. */
function takeSession(): PageSession | undefined {
  const script = document.querySelector(`script[${SESSION_ATTRIBUTE}]`);
  const json = script?.getAttribute(SESSION_ATTRIBUTE);
  script?.removeAttribute(SESSION_ATTRIBUTE);
  return json ? (JSON.parse(json) as PageSession) : undefined;
}

/** Makes the open page follow the login, and keeps what was typed. Call it from `init` in `hooks.client.ts`. */
export function watchSession(options: WatchOptions = {}): void {
  // An old browser is left with the server's script.
  if (isWatching || !document.adoptedStyleSheets) return;
  isWatching = true;
  const session = takeSession();
  setUpDialog(options);
  const [load] = performance.getEntriesByType('navigation') as PerformanceNavigationTiming[];
  const hasHadUser = setUpTab(session?.tag, load?.type !== 'navigate');
  setUpSession(session);
  wrapFetch();
  tagBeaconsAndXhr();
  setUpForms();
  setUpExpiry();
  // This may be the first page after a sign-in or a sign-out.
  if (hasHadUser) tellOtherTabs(session?.tag);
  // An app may have allowed the browser to keep the page.
  if (load?.type === 'back_forward') void check();

  addEventListener(
    'input',
    ({ target }) => page.unsaved.add((target as HTMLInputElement).form ?? (target as Node)),
    true
  );
  addEventListener('reset', ({ target }) => page.unsaved.delete(target as Node));
  addEventListener('beforeunload', () => (page.leftAt = Date.now()));
  addEventListener('focus', () => void check());
  document.addEventListener('visibilitychange', () => document.hidden || void check());
  addEventListener('pagehide', () => {
    if (page.session) hide();
  });
  addEventListener('pageshow', ({ persisted }) => {
    page.leftAt = 0;
    if (persisted && page.session) void checkBeforeShowing();
  });
}
