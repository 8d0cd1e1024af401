// Once SvelteKit has started, it renders forms that the server never saw and resets the `action` of others. In an
// app without `watchSession`, this script tags those. It is the same on every page, so that a hash can allow it.
import {
  ACTION_ATTRIBUTE,
  SESSION_ATTRIBUTE,
  SESSION_HEADER,
  TAG_HEADER,
  TAG_PARAMETER
} from '../../protocol/page.js';
import { policyHash } from '../http/pages.js';

const LETTERS = 'abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ';

// SvelteKit hashes every character of a page for its ETag, so the script goes out without its comments and layout,
// and its variables, which begin with "$", as one letter each.
const SOURCE = `{
  let $script = document.currentScript, $attribute = '${SESSION_ATTRIBUTE}', $original = '${ACTION_ATTRIBUTE}',
    $get = ($element, $name) => $element.getAttribute($name),
    $put = ($element, $name, $value) => $value == null ? $element.removeAttribute($name) : $element.setAttribute($name, $value),
    { tag: $tag, path: $path } = JSON.parse($get($script, $attribute)),
    // The user of each form that was on the page when the user changed, and of the form that is being submitted.
    $owners = new WeakMap, $sender,
    $fetch = fetch, $forms = HTMLFormElement.prototype, $submit = $forms.submit,
    $here = location, $address = $here.href.replace(/[?&]${TAG_PARAMETER}=[^#]*/, ''),
    // Tags a native form for as long as it takes to submit it. watchSession removes the attribute, and takes over.
    $mark = ($form, $button) => {
      let [$element, $name] = $button?.hasAttribute('formaction') ? [$button, 'formaction'] : [$form, 'action'],
        $value = $get($element, $name), $url = new URL($value || $here, $script.baseURI), $user = $owners.get($form) ?? $tag;
      if ($get($script, $attribute) && $user && $url.href.startsWith($here.origin + $path.slice(0, -7)) && !$url.pathname.startsWith($path)) {
        $url.search += ($url.search && '&') + '${TAG_PARAMETER}=' + $user;
        $put($element, $name, $url);
        setTimeout($put, 0, $element, $name, $value)
      }
    };

  // SvelteKit must see the server's tag neither in the forms nor in the address.
  for (let $element of document.querySelectorAll('[' + $original + ']')) {
    let $value = $get($element, $original);
    $element.formAction ? $put($element, 'formaction', $value) : $put($element, 'action', $value || null);
    $put($element, $original)
  }
  $address != $here && history.replaceState(null, '', $address);

  addEventListener('submit', $event => { $sender = $owners.get($event.target) }, true);
  addEventListener('submit', $event => { $event.defaultPrevented || $mark($event.target, $event.submitter) });
  $forms.submit = function () { $mark(this); $submit.call(this) };

  // Enhanced forms and remote functions.
  fetch = async ($input, $init) => {
    let $headers = new Headers($init?.headers), $user = $sender ?? $tag,
      $isOurs = $get($script, $attribute) && new URL($input.url ?? $input, $script.baseURI).origin == $here.origin;
    if ($isOurs && $user && $init?.method == 'POST' && /x-sveltekit-/.test([...$headers.keys()])) {
      $headers.set('${TAG_HEADER}', $user);
      $sender = null;
      $init = { ...$init, headers: $headers }
    }
    let $response = await $fetch($input, $init), $found = $isOurs && JSON.parse($response.headers.get('${SESSION_HEADER}'))?.tag;
    if ($found && $found != $tag) {
      for (let $form of document.forms) $owners.has($form) || $owners.set($form, $tag);
      $tag = $found
    }
    return $response
  }
}`;

function minify(source: string): string {
  const variables = [...new Set(source.match(/\$\w+/g))];
  return source
    .replace(/^ *\/\/.*$/gm, '')
    .replace(/\$\w+/g, (name) => LETTERS.charAt(variables.indexOf(name)))
    .replace(/\s+/g, ' ')
    .replace(/(?<!\w) | (?!\w)/g, '');
}

export const FORM_SCRIPT = minify(SOURCE);
const SCRIPT_HASH = policyHash(FORM_SCRIPT);
const POLICY_HEADERS = ['content-security-policy', 'content-security-policy-report-only'];

/** Where SvelteKit's own script is allowed by its hash, ours is too. A hash anywhere else would turn 'unsafe-inline' off. */
export function allowFormScript(headers: Headers): void {
  for (const name of POLICY_HEADERS) {
    const policy = headers.get(name);
    if (policy) headers.set(name, policy.replace(/script-src[^;,]*'sha256-[^']+'/g, `$& ${SCRIPT_HASH}`));
  }
}
