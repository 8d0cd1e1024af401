import type { Refusal } from '../../config/bridge-options.js';
import { hashOf } from '../../platform/digest.js';
import { CHANNEL } from '../../protocol/page.js';

const STYLE = `:root{color-scheme:light dark;font:1rem/1.55 system-ui,sans-serif}
body{margin:0;min-height:100vh;display:grid;place-items:center;background:light-dark(#f7f6f4,#141416)}
main{max-width:26rem;margin:1rem;padding:2rem;border:1px solid #8884;border-radius:.75rem;background:light-dark(#fff,#1e1e22);overflow-wrap:anywhere}
h1{margin:0;font-size:1.4rem;line-height:1.25}small{display:block;margin-top:1.25rem;opacity:.75}a{color:inherit}
label{display:block;margin-bottom:1rem}input[type=text]{display:block;box-sizing:border-box;width:100%;padding:.4rem;font:inherit}
button,.button{display:inline-block;margin-right:1rem;padding:.45rem 1rem;border:0;border-radius:.5rem;background:CanvasText;color:Canvas;font:inherit;font-weight:600;text-decoration:none;cursor:pointer}`;

/** What allows this inline style or script in a Content Security Policy. */
export function policyHash(source: string): string {
  return `'sha256-${hashOf(source).replaceAll('-', '+').replaceAll('_', '/')}='`;
}

/** It has no `form-action`, which browsers would apply to the redirect to the issuer as well. */
export const PAGE_POLICY = `default-src 'none'; script-src 'self'; style-src ${policyHash(STYLE)}; base-uri 'none'; frame-ancestors 'none'`;

/** A file and not inline, so that it also runs under a policy that a proxy adds. */
export const RELAY_SCRIPT = `const form = document.forms[0];
if (form.hasAttribute('data-fragment')) {
  for (const [name, value] of new URLSearchParams(location.hash.slice(1))) {
    if (!JSON.parse(form.dataset.fragment).includes(name)) continue;
    const input = document.createElement('input');
    form.append(Object.assign(input, { type: 'hidden', name, value }));
  }
}
// The page's own fragment has come along through the redirects. One that holds a token has not.
if (!form.hasAttribute('data-fragment')) form.setAttribute('action', form.getAttribute('action') + location.hash);
history.replaceState(null, '', location.pathname);
HTMLFormElement.prototype.submit.call(form);
`;

/** The issuer's opener policy cuts the window off from the page that opened it, so it tells every tab. */
export const DONE_SCRIPT = `new BroadcastChannel('${CHANNEL}').postMessage('done');
close();
`;

export type Fields = Record<string, string | null | undefined>;

export function escape(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

function page(title: string, body: string): string {
  return `<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1"><meta name="robots" content="noindex"><title>${title}</title><style>${STYLE}</style><main><h1>${title}</h1>${body}</main></html>`;
}

function form(action: string, fields: Fields, content: string, attributes = ' method="post"'): string {
  const inputs = Object.entries(fields).map(([name, value]) =>
    value ? `<input type="hidden" name="${escape(name)}" value="${escape(value)}">` : ''
  );
  return `<form${attributes} action="${escape(action)}">${inputs.join('')}${content}</form>`;
}

function link(url: string, text: string, button = false): string {
  return `<a${button ? ' class="button"' : ''} href="${escape(url)}">${text}</a>`;
}

function codeLine(code: string): string {
  return `<small>Code: <code>${code}</code></small>`;
}

function relayScript(bridgePath: string): string {
  return `<script src="${escape(bridgePath)}/relay.js"></script>`;
}

const TITLES: Partial<Record<Refusal['code'], string>> = {
  user_changed: 'Nothing was saved',
  sign_out_unfinished: 'Sign-out is not finished'
};

export function refusalPage(
  { code, status, message, retryUrl }: Refusal,
  homeUrl: string,
  canRetry: boolean
): string {
  const title =
    TITLES[code] ??
    (status === 403 ? 'Access denied' : status >= 500 ? 'Something went wrong' : 'That did not work');
  const retry = canRetry
    ? link(retryUrl, code === 'user_changed' ? 'Open the page again' : 'Try again', true)
    : '';
  const home = canRetry && retryUrl === homeUrl ? '' : link(homeUrl, 'Home', !canRetry);
  return page(title, `<p>${escape(message)}</p>${retry}${home}${codeLine(code)}`);
}

/** Posts a token again from the app's own origin, so that the browser sends the app's cookies with it. */
export function relayPage(bridgePath: string, fields: Fields): string {
  const button = '<noscript><p>One more step.</p><button>Continue</button></noscript>';
  return page('Signing you in…', form(bridgePath, fields, button) + relayScript(bridgePath));
}

/** The same for a token in the URL's fragment, of which only the parameters in `names` are posted. */
export function fragmentPage(bridgePath: string, fields: Fields, names: string[], retryUrl: string): string {
  const help = `<p>The sign-in link is incomplete, or needs JavaScript.</p>${link(retryUrl, 'Try again', true)}`;
  const content = `<noscript>${help}${codeLine('token_missing')}</noscript>`;
  const attributes = ` method="post" data-fragment="${escape(JSON.stringify(names))}"`;
  return page('Signing you in…', form(bridgePath, fields, content, attributes) + relayScript(bridgePath));
}

export function confirmationPage(
  bridgePath: string,
  fields: Fields,
  newUser: string,
  homeUrl: string
): string {
  const text = `<p>Someone is already signed in here. This link would sign you in as <strong><bdi>${escape(newUser)}</bdi></strong> instead. Go on only if that is you.</p>`;
  const choice = `<button>Switch account</button>${link(homeUrl, 'Stay as I am')}`;
  return page('Switch account?', text + form(bridgePath, { ...fields, confirm: 'switch' }, choice));
}

export function signOutPage(logoutUrl: string, homeUrl: string): string {
  const choice = `<button>Sign out</button>${link(homeUrl, 'Cancel')}`;
  return page('Sign out?', `<p>This ends your session in this browser.</p>${form(logoutUrl, {}, choice)}`);
}

export function signedOutPage(loginUrl: string): string {
  return page(
    'You are signed out',
    `<p>The page that you were on needs a sign-in.</p>${link(loginUrl, 'Sign in', true)}`
  );
}

/** The answer to a form that needs a sign-in. The browser keeps what it sent for as long as this page is open. */
export function resendPage(signInUrl: string, code: string, appRan: boolean): string {
  const reason = code === 'session_required' ? 'Your session has ended.' : 'This needs a fresh login.';
  const caveat = appRan ? ' A part of the form may have been saved, so check that first.' : '';
  const steps = `<ol><li><a href="${escape(signInUrl)}" target="_blank">Sign in in a new tab</a>.<li>Come back and reload this page. If the browser asks, let it send the form again.${caveat}</ol>`;
  return page(
    'Sign in to save your work',
    `<p>${reason} Keep this tab open: it holds what you entered.</p>${steps}${codeLine(code)}`
  );
}

/** Ends a sign-in in a window of its own. It stays open only if the user opened it, or has no scripts. */
export function donePage(bridgePath: string, isSignedIn: boolean, homeUrl: string): string {
  const text = `<p>Close this tab, and go back to the page that you were on.</p>${link(homeUrl, 'Home')}`;
  const script = `<script src="${escape(bridgePath)}/done.js"></script>`;
  return page(isSignedIn ? 'You are signed in' : 'You are not signed in', text + script);
}

/** The test issuer's stand-in for a login form. */
export function pickUserPage(loginPath: string, fields: Fields): string {
  const inputs = `<p>This is the test issuer, which runs only in development.</p>
<label>Username <input type="text" name="username" value="developer" required></label>
<label>Roles, separated by commas <input type="text" name="roles" placeholder="staff, editors"></label>
<label><input type="checkbox" name="mfa"> Used a second factor</label><button>Sign in</button>`;
  return page('Pick a user', form(loginPath, fields, inputs, ' method="get"'));
}
