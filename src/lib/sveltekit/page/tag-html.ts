// Puts the tag into a rendered page. A hidden input would break hydration, so it goes into each form's `action`.
import { ACTION_ATTRIBUTE, SESSION_ATTRIBUTE, TAG_PARAMETER, type PageSession } from '../../protocol/page.js';
import { escape } from '../http/pages.js';
import { isUnder } from '../http/request-kind.js';
import { FORM_SCRIPT } from './form-script.js';
import { serialize } from './page-session.js';

// Every comment and tag is read as a browser reads it, since sanitized HTML may have "<form" inside an attribute,
// where a quote of ours would end the value. What is never closed runs to the end, which keeps the search linear.
const SPACE = '\\t\\n\\f\\r ';
const VALUE = `"[^"]*"?|'[^']*'?|[^${SPACE}>]*`;
const NAME = `[^${SPACE}/>][^${SPACE}/>=]*`;
const EQUALS = `[${SPACE}]*=[${SPACE}]*`;
const ATTRIBUTE = new RegExp(`(${NAME})(?:${EQUALS}(${VALUE}))?`, 'g');
const ATTRIBUTES = `(?:[${SPACE}/]+|${NAME}(?:${EQUALS}(?:${VALUE}))?)*`;
const TEXT_ELEMENTS = ['script', 'style', 'textarea', 'iframe', 'xmp', 'noembed', 'noframes'];
const TEXT_ENDS = new Map(TEXT_ELEMENTS.map((name) => [name, new RegExp(`</${name}[${SPACE}/>]|$`, 'gi')]));
const OF_INTEREST = `(?:form|button|input|${TEXT_ELEMENTS.join('|')})\\b`;
// Most of a page. These hold no "<", so the search can pass over them, which is much quicker than a match for each.
const PLAIN = `/[a-z\\d]+>|!--[^<>]*-->|(?!${OF_INTEREST})[a-z\\d]+(?: [\\w-]+(?:="[^"<]*")?)*/?>`;
const COMMENT = '!(?=--)[^]*?(?:--!?>|$)|(?:[!?]|/(?![a-z]))[^>]*';
const TAG = new RegExp(`<(?!${PLAIN})(?:${COMMENT}|(/?[a-z][^${SPACE}/>]*)(${ATTRIBUTES})(>?))`, 'gi');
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
    const value = (match[2] ?? '').replace(/^(["'])(.*)\1$/s, '$2').replaceAll('"', '&quot;');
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

function endOfText(html: string, element: string, start: number): number {
  const end = TEXT_ENDS.get(element) as RegExp;
  end.lastIndex = start;
  return end.exec(html)?.index ?? html.length;
}

/** The page with its forms tagged, and with our script before the one that starts SvelteKit. */
export function tagHtml(html: string, page: URL, session: PageSession): string {
  // A button can make any form post. A browser drops the query of a form that does not.
  const anyFormMayPost = html.includes(' formmethod=');
  let result = '';
  let copied = 0;
  TAG.lastIndex = 0;
  for (let match = TAG.exec(html); match; match = TAG.exec(html)) {
    const [whole, element = '', attributes = '', close] = match;
    if (!close) continue;
    const name = element.toLowerCase();
    let replacement: string | undefined;
    if (name === 'form') {
      if (anyFormMayPost || findAttribute(attributes, 'method')?.value.toLowerCase() === 'post')
        replacement = `<${element}${withTag(attributes, 'action', page, session)}>`;
    } else if (name === 'button' || name === 'input') {
      if (/formaction/i.test(attributes) && findAttribute(attributes, 'formaction'))
        replacement = `<${element}${withTag(attributes, 'formaction', page, session)}>`;
    } else if (TEXT_ENDS.has(name)) {
      KIT_START.lastIndex = TAG.lastIndex;
      // With the same attributes, and so the same nonce.
      if (name === 'script' && !attributes.includes('json') && KIT_START.test(html)) {
        const data = serialize(session).replace(/[&'<]/g, escape);
        replacement = `<script${attributes} ${SESSION_ATTRIBUTE}='${data}'>${FORM_SCRIPT}</script>${whole}`;
      }
      // An SVG may close it at once.
      if (name !== 'style' || !attributes.endsWith('/')) TAG.lastIndex = endOfText(html, name, TAG.lastIndex);
    }
    if (replacement === undefined) continue;
    result += html.slice(copied, match.index) + replacement;
    copied = match.index + whole.length;
  }
  return result + html.slice(copied);
}
