// Tags the writes that scripts make, and holds those of `fetch` when they are refused.
import { REFUSAL_HEADER, SESSION_HEADER, TAG_HEADER, TAG_PARAMETER } from '../protocol/page.js';
import { ask } from './dialog.js';
import { shouldResend } from './holding.js';
import { check, hear, page } from './session.js';

const SAFE_METHOD = /^(?:GET|HEAD|OPTIONS)$/i;
// The headers with which a browser follows a redirect to another origin without a preflight.
const SIMPLE_HEADER = /^(?:accept(?:-language)?,|content-type,(?:text\/plain|.+\/(?:x-www-)?form-))/;
const REASON_BY_STATUS: Record<number, string> = {
  413: 'request_too_large',
  502: 'unavailable',
  503: 'unavailable',
  504: 'unavailable'
};

let submitted: HTMLFormElement | undefined;
/** For each remote form that was given up on: what takes the answer to its next submission. */
const unsent = new WeakMap<HTMLFormElement, (response: Response) => void>();

export function toUrl(url: string | URL): URL {
  return new URL(url, document.baseURI);
}

/** The tag for a write to this URL. The bridge's own routes need none. */
export function tagFor(url: URL): string | undefined {
  const { tag, path } = page.session ?? {};
  return url.origin === location.origin && !url.pathname.startsWith(`${path}/`) ? tag : undefined;
}

/** Adds to the query, and leaves the rest of it as it is spelled. */
export function withParameter(url: URL, name: string, value: string): URL {
  const copy = toUrl(url);
  copy.search += `${copy.search && '&'}${name}=${value}`;
  return copy;
}

/** Why a form's answer would replace the page, if that is something that trying again could mend. */
async function formFailure(response: Response | undefined): Promise<string | undefined> {
  const result = (await response
    ?.clone()
    .json()
    .catch(() => null)) as { type?: string; status?: number } | null;
  // What an action returns with `fail` is the app's to show.
  return result?.type && result.type !== 'error'
    ? undefined
    : REASON_BY_STATUS[result?.status ?? response?.status ?? 503];
}

/**
 * Any error would replace a remote form with the error page, and its other results are SvelteKit's private matter.
 * So it stays pending until it is sent again. The app may have disabled its button meanwhile, hence one of ours.
 */
function answerOfNextSubmit(form: HTMLFormElement): Promise<Response> {
  return new Promise((resolve) => {
    const earlier = unsent.get(form);
    const close = ask('unsent', { send: () => form.requestSubmit(), close: () => close() });
    form.addEventListener('submit', close, { once: true });
    unsent.set(form, (response) => {
      earlier?.(response);
      resolve(response.clone());
    });
  });
}

function wrapFetch(plain: typeof fetch): typeof fetch {
  return async (input, init) => {
    const given = input instanceof Request ? input : undefined;
    const url = URL.parse(given?.url ?? (input as string), document.baseURI);
    if (url?.origin !== location.origin) return plain(input, init);
    const method = init?.method ?? given?.method ?? 'GET';
    const headers = new Headers(init?.headers ?? given?.headers);
    const tag = tagFor(url);
    const isWrite = !SAFE_METHOD.test(method);
    const isEnhanced = headers.has('x-sveltekit-action');
    const remoteForm =
      /sveltekit-form|^$/.test(headers.get('content-type') ?? '') &&
      isWrite &&
      headers.has('x-sveltekit-pathname')
        ? submitted
        : undefined;
    const isForm = isEnhanced || !!remoteForm;
    if (tag && isWrite) {
      const isSimple =
        !given && /post/i.test(method) && [...headers].every((pair) => SIMPLE_HEADER.test(String(pair)));
      // A request in the mode no-cors takes no header of ours.
      if (isSimple || (!given && init?.mode === 'no-cors')) input = withParameter(url, TAG_PARAMETER, tag);
      else {
        headers.set(TAG_HEADER, tag);
        init = { ...init, headers, ...(given?.mode === 'no-cors' && { mode: 'cors' }) };
      }
    }

    for (;;) {
      const startedAt = page.session?.startedAt;
      const response = await plain(given?.clone() ?? input, init).catch((error: Error) => {
        if (!isForm || error.name !== 'TypeError') throw error;
        return undefined;
      });
      await hear(response?.headers.get(SESSION_HEADER) ?? null);
      const refusal =
        (isForm && (await formFailure(response))) || (tag && response?.headers.get(REFUSAL_HEADER));
      let resend: boolean | undefined;
      if (!refusal) page.hasTyped &&= !(isForm && response?.ok);
      // A stream can be sent only once.
      else if (init?.body instanceof ReadableStream) void check();
      else if (isWrite && (isForm || refusal !== 'request_too_large'))
        resend = await shouldResend(refusal, startedAt);
      // Reloading the page's data must not take the user to the login form, away from their text.
      else if (page.hasTyped && refusal.startsWith('session_required'))
        resend = await shouldResend('session_required', startedAt);

      if (resend) continue;
      if (resend === false && remoteForm) return answerOfNextSubmit(remoteForm);
      // An abort would leave the app's busy flag set. A failure is part of `use:enhance`'s documented results.
      if (!response || (resend === false && isEnhanced))
        return Response.json({ type: 'failure', status: 400 }, { status: 400 });
      if (remoteForm) {
        unsent.get(remoteForm)?.(response);
        unsent.delete(remoteForm);
      }
      return response;
    }
  };
}

export function setUpRequests(): void {
  addEventListener('submit', (event) => (submitted = event.target as HTMLFormElement), true);
  window.fetch = wrapFetch(fetch);

  const beacon = navigator.sendBeacon.bind(navigator);
  navigator.sendBeacon = (url, data) => {
    const tag = tagFor(toUrl(url));
    return beacon(tag ? withParameter(toUrl(url), TAG_PARAMETER, tag) : url, data);
  };

  const { prototype } = XMLHttpRequest;
  const { open } = prototype;
  prototype.open = function (this: XMLHttpRequest, ...values: [string, string | URL]) {
    Reflect.apply(open, this, values);
    const tag = !SAFE_METHOD.test(values[0]) && tagFor(toUrl(values[1]));
    if (!tag) return;
    this.setRequestHeader(TAG_HEADER, tag);
    this.addEventListener('load', () => this.status > 400 && void check());
  };
}
