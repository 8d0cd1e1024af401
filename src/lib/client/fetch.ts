// Tags the writes of `fetch`, and holds them when they are refused. Enhanced forms and remote functions use it too.
import { REFUSAL_HEADER, SESSION_HEADER, TAG_HEADER, TAG_PARAMETER } from '../protocol/page.js';
import { ask } from './dialog.js';
import { shouldResend } from './holding.js';
import { hasUnsavedWork, hear, page } from './session.js';
import { isWrite, tagFor, toUrl, withParameter } from './tags.js';

// With only these, a POST that is redirected to another origin needs no preflight. A header of ours would cause one.
const SIMPLE_HEADER = /^(accept,|content-type,.*(plain|form-))/;

let submitted: HTMLFormElement | undefined;
/** For each remote form that was given up on: what takes the answer to its next submission. */
const unsent = new WeakMap<HTMLFormElement, (response: Response) => void>();

/** Why a form's answer would replace the page, if trying again could mend that. */
async function formFailure(response: Response | undefined): Promise<string | undefined> {
  const result = (await response
    ?.clone()
    .json()
    .catch(() => undefined)) as { type?: string; status?: number } | undefined;
  // What an action returns with `fail` is the app's to show.
  if (result?.type === 'failure') return undefined;
  const status = result?.status ?? response?.status ?? 503;
  if (status === 413) return 'request_too_large';
  return status >= 502 && status <= 504 ? 'unavailable' : undefined;
}

/**
 * Any error would replace a remote form with the error page, and its other results are SvelteKit's private matter.
 * So it stays pending until it is sent again. The app may have disabled its button meanwhile, hence one of ours.
 */
function answerOfNextSubmit(form: HTMLFormElement): Promise<Response> {
  return new Promise((resolve) => {
    const earlier = unsent.get(form);
    form.addEventListener('submit', ask('unsent', { send: () => form.requestSubmit(), close: null }));
    unsent.set(form, (response) => {
      earlier?.(response);
      resolve(response.clone());
    });
  });
}

function wrap(plain: typeof fetch): typeof fetch {
  return async (input, init) => {
    const request = input instanceof Request ? input : undefined;
    const url = toUrl(request?.url ?? (input as string));
    if (url.origin !== location.origin) return plain(input, init);
    const method = init?.method ?? request?.method ?? 'GET';
    const headers = new Headers(init?.headers ?? request?.headers);
    const tag = tagFor(url);
    const isEnhanced = headers.has('x-sveltekit-action');
    const remoteForm = headers.get('content-type')?.includes('sveltekit-form') ? submitted : undefined;
    const isForm = isEnhanced || !!remoteForm;

    if (tag && isWrite(method)) {
      if (!request && /post/i.test(method) && [...headers].every((pair) => SIMPLE_HEADER.test(`${pair}`))) {
        input = withParameter(url, TAG_PARAMETER, tag);
      } else {
        headers.set(TAG_HEADER, tag);
        init = { ...init, headers };
        // That mode would drop the header.
        if ((init.mode ?? request?.mode) === 'no-cors') init.mode = 'cors';
      }
    }

    for (;;) {
      const startedAt = page.session?.startedAt;
      const response = await plain(request?.clone() ?? input, init).catch((error: Error) => {
        if (!isForm || error.name === 'AbortError') throw error;
        return undefined;
      });
      await hear(response?.headers.get(SESSION_HEADER));
      const refusal =
        (isForm && (await formFailure(response))) || (tag && response?.headers.get(REFUSAL_HEADER));
      let resend: boolean | undefined;
      if (refusal && isWrite(method)) {
        // A stream can be sent only once.
        if (!(init?.body instanceof ReadableStream)) resend = await shouldResend(refusal, startedAt);
      } else if (refusal?.startsWith('session_required') && hasUnsavedWork()) {
        // Reloading the page's data must not take the user to the login form, away from their text.
        resend = await shouldResend('session_required', startedAt);
      }

      if (resend) continue;
      if (resend === false && remoteForm) return answerOfNextSubmit(remoteForm);
      // An abort would leave the app's busy flag set. A failure is one of the documented results of `use:enhance`.
      if (!response || (resend === false && isEnhanced))
        return new Response('{"type":"failure","status":400}', { status: 400 });
      if (remoteForm) unsent.get(remoteForm)?.(response);
      return response;
    }
  };
}

export function wrapFetch(): void {
  addEventListener('submit', (event) => (submitted = event.target as HTMLFormElement), true);
  window.fetch = wrap(fetch);
}
