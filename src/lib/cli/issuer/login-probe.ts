import type { Fetch } from '../../keys/jwks.js';
import { readText } from '../../platform/body.js';
import type { Issuer } from '../../protocol/issuer.js';

const MAX_PAGE_BYTES = 262_144;
const ENTITIES: Partial<Record<string, string>> = { amp: '&', quot: '"', apos: "'", lt: '<', gt: '>' };

/** What the issuer did with one login request. */
export interface Answer {
  status: number;
  headers: Headers;
  /** Where it sends the browser, by redirect or by form. */
  target?: URL;
  token?: string;
  next?: string;
  /** For a form: the referrer policy of its page. */
  formPolicy?: string;
}

/** The parameters in a URL's query and fragment. */
export function parametersOf(url: URL | null | undefined): URLSearchParams {
  return new URLSearchParams(url ? `${url.search.slice(1)}&${url.hash.slice(1)}` : '');
}

export function tokenAmong(parameters: URLSearchParams, issuer: Issuer): string | undefined {
  return parameters.get(issuer.tokenParameter) || parameters.get('token') || undefined;
}

function attribute(tag: string | undefined, name: string): string | undefined {
  const [, double, single, bare] =
    new RegExp(`\\s${name}=(?:"([^"]*)"|'([^']*)'|([^\\s>]+))`, 'i').exec(tag ?? '') ?? [];
  return (double ?? single ?? bare)?.replace(
    /&(?:#(x[\da-f]+|\d+)|(\w+));/gi,
    (entity, number?: string, word?: string) =>
      number ? String.fromCharCode(Number(`0${number}`)) : (ENTITIES[word ?? ''] ?? entity)
  );
}

function readForm(html: string): { action?: string; fields: URLSearchParams; policy?: string } {
  const tags = (name: string): string[] => html.match(new RegExp(`<${name}\\s[^<>]*>`, 'gi')) ?? [];
  const fields = tags('input').map((tag) => [attribute(tag, 'name') ?? '', attribute(tag, 'value') ?? '']);
  const meta = tags('meta').find((tag) => attribute(tag, 'name') === 'referrer');
  return {
    action: attribute(tags('form')[0], 'action'),
    fields: new URLSearchParams(fields),
    policy: attribute(meta, 'content')
  };
}

/** Asks the login URL as the app's redirect would, and follows nothing. */
export async function probeLogin(
  fetch: Fetch,
  loginUrl: string,
  issuer: Issuer,
  query: Record<string, string>,
  cookie?: string
): Promise<Answer> {
  const url = new URL(loginUrl);
  const all = { aud: issuer.audience, nonce: crypto.randomUUID(), ...query };
  for (const [name, value] of Object.entries(all)) url.searchParams.set(name, value);
  const response = await fetch(url.href, { headers: cookie ? { cookie } : {} });
  const { status, headers } = response;
  const location = headers.get('location');
  const html = (await readText(response, MAX_PAGE_BYTES)) ?? '';
  const form = location === null ? readForm(html) : undefined;
  const destination = location ?? form?.action;
  const target = (destination && URL.parse(destination, url)) || undefined;
  const parameters = parametersOf(target);
  // A login form may have a CSRF field of the same name.
  const posted = form && tokenAmong(form.fields, issuer)?.match(/.*\..*\..*/)?.[0];
  return {
    status,
    headers,
    target,
    token: tokenAmong(parameters, issuer) ?? posted,
    next: parameters.get(issuer.nextParameter) ?? form?.fields.get(issuer.nextParameter) ?? undefined,
    formPolicy: form && (form.policy ?? headers.get('referrer-policy') ?? '')
  };
}
