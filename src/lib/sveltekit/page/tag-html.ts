// Puts the tag into a rendered page. A hidden input would break hydration, so it goes into each form's `action`.
import { ACTION_ATTRIBUTE, SESSION_ATTRIBUTE, TAG_PARAMETER, type PageSession } from '../../protocol/page.js';
import { escape } from '../http/pages.js';
import { isUnder } from '../http/request-kind.js';
import { FORM_SCRIPT } from './form-script.js';
import { serialize } from './page-session.js';

// Svelte escapes "<" in text and in attributes. A tag that ends at the next one keeps the search linear.
const TAG = /<(script|textarea|form|button|input)(?=[\s>])((?:"[^"<]*"|'[^'<]*'|[^"'<>])*)>/gi;
const ATTRIBUTE = /([^\s"'=/]+)(?:\s*=\s*(?:"([^"]*)"|'([^']*)'|(\S+)))?/g;
const KIT_START = /\s*\{[^<]{0,100}?__sveltekit_/y;

/** An attribute, with its value still escaped, and where it stands among the others. */
interface Attribute {
  value: string;
  start: number;
  end: number;
}

function findAttribute(attributes: string, name: string): Attribute | undefined {
  ATTRIBUTE.lastIndex = 0;
  for (let match = ATTRIBUTE.exec(attributes); match; match = ATTRIBUTE.exec(attributes)) {
    if (match[1]?.toLowerCase() !== name) continue;
    const value = match[2] ?? match[3]?.replaceAll('"', '&quot;') ?? match[4] ?? '';
    return { value, start: match.index, end: match.index + match[0].length };
  }
  return undefined;
}

/** The bridge's routes need no tag, and nothing outside the app may learn it. */
function leadsToApp(action: string, page: URL, bridgePath: string): boolean {
  if (/^(?:[?#]|$)/.test(action)) return true;
  // A character reference could spell another origin.
  if (/^[^?]*&(?!amp;|#39;)/.test(action)) return false;
  const url = URL.parse(action, page);
  const basePath = bridgePath.slice(0, -'/api/sso'.length);
  return url?.origin === page.origin && isUnder(url.pathname, basePath) && !isUnder(url.pathname, bridgePath);
}

function taggedAction(action: string, page: URL, tag: string): string {
  // Not the "#" of a character reference.
  const end = /(?<!&)#|$/.exec(action)?.index;
  // A form with no action posts to its page, query and all.
  const target = action.slice(0, end) || escape(page.search);
  return `${target}${target.includes('?') ? '&amp;' : '?'}${TAG_PARAMETER}=${tag}${action.slice(end)}`;
}

/** The attributes with the tag in the one called `name`. */
function withTag(attributes: string, name: string, page: URL, { tag, path }: PageSession): string {
  const { value = '', start = 0, end = 0 } = findAttribute(attributes, name) ?? {};
  if (!tag || !leadsToApp(value, page, path)) return attributes;
  const tagged = ` ${name}="${taggedAction(value, page, tag)}" ${ACTION_ATTRIBUTE}="${value}"`;
  return attributes.slice(0, start).trimEnd() + tagged + attributes.slice(end);
}

/** The page with its forms tagged, and with our script before the one that starts SvelteKit. */
export function tagHtml(html: string, page: URL, session: PageSession): string {
  // A button can make any form post. A browser drops the query of a form that does not.
  const anyFormMayPost = html.includes(' formmethod=');
  let result = '';
  let copied = 0;
  TAG.lastIndex = 0;
  for (let match = TAG.exec(html); match; match = TAG.exec(html)) {
    const [whole, element = '', attributes = ''] = match;
    const name = element.toLowerCase();
    let replacement: string | undefined;
    if (name === 'form') {
      if (anyFormMayPost || findAttribute(attributes, 'method')?.value.toLowerCase() === 'post')
        replacement = `<${element}${withTag(attributes, 'action', page, session)}>`;
    } else if (name === 'button' || name === 'input') {
      if (/formaction/i.test(attributes) && findAttribute(attributes, 'formaction'))
        replacement = `<${element}${withTag(attributes, 'formaction', page, session)}>`;
    } else {
      KIT_START.lastIndex = TAG.lastIndex;
      // With the same attributes, and so the same nonce.
      if (name === 'script' && !attributes.includes('json') && KIT_START.test(html)) {
        const data = serialize(session).replace(/[&'<]/g, escape);
        replacement = `<script${attributes} ${SESSION_ATTRIBUTE}='${data}'>${FORM_SCRIPT}</script>${whole}`;
      }
      // What looks like a form in there is text.
      const end = html.indexOf(`</${element}`, TAG.lastIndex);
      TAG.lastIndex = end < 0 ? html.length : end;
    }
    if (replacement === undefined) continue;
    result += html.slice(copied, match.index) + replacement;
    copied = match.index + whole.length;
  }
  return result + html.slice(copied);
}
