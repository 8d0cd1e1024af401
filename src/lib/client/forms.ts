// Native forms. Each is sent as a copy, which has the tag and can be sent again, so the app's own is never changed.
import { HOLD_PARAMETER, TAG_PARAMETER } from '../protocol/page.js';
import { add } from './dialog.js';
import { shouldResend } from './holding.js';
import { tagFor, toUrl, withParameter } from './tags.js';
import { check, page, tellOtherTabs } from './session.js';
import { isBeingReplaced } from './tab.js';

const POLL_MS = 200;

let plainSubmit: (this: HTMLFormElement) => void;
let isChecking = false;
let poll: ReturnType<typeof setInterval> | undefined;

/** The reason, if the server refuses the form and keeps the page. Otherwise the page goes, and this never ends. */
function refusalOf(id: string): Promise<string> {
  const pattern = new RegExp(`${HOLD_PARAMETER}.${id}=([\\w.]+)`);
  return new Promise((resolve) => {
    clearInterval(poll);
    poll = setInterval(() => {
      const refusal = pattern.exec(document.cookie)?.[1];
      if (!refusal) return;
      clearInterval(poll);
      page.leftAt = 0;
      resolve(refusal);
    }, POLL_MS);
  });
}

async function sendWhenSignedIn(url: URL, post: (url: URL) => void): Promise<void> {
  // The second click of two.
  if (isChecking) return;
  for (let resend: boolean | undefined = true; resend;) {
    const startedAt = page.session?.startedAt;
    isChecking = true;
    const isReachable = await check();
    isChecking = false;
    let refusal = !isReachable
      ? 'unavailable'
      : page.hasEnded
        ? 'session_required'
        : isBeingReplaced
          ? 'user_changed'
          : '';
    if (!refusal) {
      const id = `${Date.now()}`;
      post(withParameter(url, HOLD_PARAMETER, id));
      refusal = await refusalOf(id);
    }
    resend = await shouldResend(refusal, startedAt);
  }
}

/** Takes over a form that posts to the app. False for any other. */
function takeOver(form: HTMLFormElement, button?: HTMLElement | null): boolean {
  // By attribute, since a field called "action" hides the form's property.
  const read = (name: string): string => button?.getAttribute(`form${name}`) ?? form.getAttribute(name) ?? '';
  const action = toUrl(read('action') || location.href);
  const tag = tagFor(action);
  if (!/^post$/i.test(read('method'))) return false;
  // It may be a sign-out, and end on a page that is not ours.
  addEventListener('pagehide', () => tellOtherTabs(), { once: true });
  if (!tag) return false;
  page.unsaved.add(form);
  const fields = new FormData(form, button);
  const [enctype, target] = [read('enctype'), read('target')];
  function post(url: URL): void {
    const copy = add(document.body, 'form', {
      method: 'post',
      action: url.href,
      enctype,
      target,
      hidden: true
    });
    copy.onformdata = ({ formData }) => fields.forEach((value, name) => formData.append(name, value));
    plainSubmit.call(copy);
    copy.remove();
  }
  const url = withParameter(action, TAG_PARAMETER, tag);
  // Another window opens only straight from the click, and leaves this page as it is.
  if (/^(?:_self)?$/.test(target)) void sendWhenSignedIn(url, post);
  else post(url);
  return true;
}

export function setUpForms(): void {
  // Last of all listeners: `use:enhance`, or the app itself, may have dealt with the form.
  addEventListener('submit', (event) => {
    if (!event.defaultPrevented && takeOver(event.target as HTMLFormElement, event.submitter))
      event.preventDefault();
  });
  const { prototype } = HTMLFormElement;
  plainSubmit = prototype.submit;
  prototype.submit = function (this: HTMLFormElement) {
    if (!takeOver(this)) plainSubmit.call(this);
  };
}
