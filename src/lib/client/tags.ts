// Which writes carry the page's tag, and the two kinds that can be tagged but not held.
import { TAG_HEADER, TAG_PARAMETER } from '../protocol/page.js';
import { check, page } from './session.js';

export function isWrite(method: string): boolean {
  return !/^(GET|HEAD|OPTIONS)$/i.test(method);
}

export function toUrl(url: string | URL): URL {
  return new URL(url, document.baseURI);
}

/** The tag for a write to this URL. The bridge's own routes need none. */
export function tagFor(url: URL): string | undefined {
  const { tag, path } = page.session ?? {};
  return url.origin === location.origin && !url.pathname.startsWith(`${path}/`) ? tag : undefined;
}

/** Adds to the query, and leaves the rest of it as it is spelled. */
export function withParameter(url: string | URL, name: string, value: string): URL {
  const copy = toUrl(url);
  copy.search += `${copy.search && '&'}${name}=${value}`;
  return copy;
}

export function tagBeaconsAndXhr(): void {
  const { sendBeacon } = navigator;
  navigator.sendBeacon = (url, data) => {
    const tag = tagFor(toUrl(url));
    return sendBeacon.call(navigator, tag ? withParameter(url, TAG_PARAMETER, tag) : url, data);
  };

  const { prototype } = XMLHttpRequest;
  const open = prototype.open as (method: string, url: string | URL) => void;
  prototype.open = function (this: XMLHttpRequest, ...values: [string, string | URL]) {
    open.call(this, ...values);
    const tag = isWrite(values[0]) && tagFor(toUrl(values[1]));
    if (!tag) return;
    this.setRequestHeader(TAG_HEADER, tag);
    this.addEventListener('load', () => this.status > 400 && void check());
  };
}
