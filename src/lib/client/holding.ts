// A refused write waits here until it can be sent again.
import { APP_RAN, STEP_UP } from '../protocol/page.js';
import { ask, confirm } from './dialog.js';
import { check, openWindow, page } from './session.js';
import { isBeingReplaced } from './tab.js';

/** Whether the same user has signed in again. False if they would rather not. */
function signedInAgain(startedAt: number | undefined, prompt?: string): Promise<boolean> {
  return new Promise((resolve) => {
    let close: (() => void) | undefined;
    function finish(isBack: boolean): void {
      page.listeners.delete(listener);
      close?.();
      resolve(isBack);
    }
    function listener(): void {
      if (page.session?.startedAt !== startedAt) finish(true);
    }
    page.listeners.add(listener);
    void check().then(() => {
      // A page whose session has ended is asking already.
      if (page.hasEnded || isBeingReplaced || !page.listeners.has(listener)) return;
      close = ask(prompt ? 'stepUp' : 'ended', {
        signIn: () => openWindow(prompt),
        cancel: () => finish(false)
      });
    });
  });
}

/**
 * Whether to send a refused write again: by itself if none of the app's code ran, and otherwise if the user says so.
 * `undefined` for a refusal that is the app's to show. `startedAt` is that of the session which it was sent in.
 */
export async function shouldResend(
  refusal: string,
  startedAt: number | undefined
): Promise<boolean | undefined> {
  const reason = refusal.replace(APP_RAN, '');
  if (reason === 'unavailable') return confirm('unavailable', 'retry');
  if (reason === 'request_too_large') return confirm('tooLarge', 'retry');
  if (reason === 'user_changed') {
    page.unsaved.add(document);
    await check();
    return isBeingReplaced ? new Promise(() => {}) : false;
  }
  if (reason !== 'session_required' && reason !== STEP_UP) return undefined;
  // A session that fell short is the one that the refusal has just named.
  const isBack = await (reason === STEP_UP
    ? signedInAgain(page.session?.startedAt, 'login')
    : signedInAgain(startedAt));
  return isBack && (reason === refusal || confirm('resend', 'send'));
}
