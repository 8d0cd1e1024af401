// `sso.forward`: the browser's own request goes to the same path at the issuer.
import { isEventStream } from '../../calls/answer.js';
import { isSafe } from '../../calls/request.js';
import { publicOriginOf, redirectTarget, resolveCallUrl } from '../../calls/urls.js';
import { BridgeError } from '../../protocol/errors.js';
import type { Issuer } from '../../protocol/issuer.js';
import type { RequestContext } from '../http/context.js';
import { isUnder } from '../http/request-kind.js';
import { toApp } from '../http/to-app.js';
import { dependOnVisitor, userOrVisitor } from './callers.js';
import { callAs, checkUnsafeCall, onBehalfOf } from './fetch.js';
import { effectsOf, withCacheHeaders } from './effects.js';

// A list of what may pass, since a site can trust any header at all to come from its own proxy.
const PASSED_REQUEST_HEADER =
  /^(?:accept(?:-language)?|content-(?:type|length|language|encoding|disposition|range)|range|if-[a-z-]+|cache-control|last-event-id|idempotency-key|prefer|referer|x-requested-with|sec-fetch-[a-z]+|hx-[a-z-]+)$/;
// What would let another origin read the answer, or would outlast it and bind the app's whole origin.
const DROPPED_ANSWER_HEADER =
  /^(?:access-control-.*|timing-allow-origin|service-worker-allowed|clear-site-data|strict-transport-security|alt-svc|nel|report-to|refresh|server)$/;

/** The part of the route's path that has no parameters, such as `/api` for `/(site)/api/[...path]`. */
function mountOf({ event }: RequestContext): string {
  return (event.route.id ?? '').replace(/\/\([^/]*\)/g, '').replace(/\/[^/]*\[.*/, '');
}

/** A redirect within this route stays on the app. One to any other of the issuer's URLs goes to its public origin. */
function browserLocation(context: RequestContext, target: URL, issuer: Issuer): string {
  const prefixLength = resolveCallUrl('/', issuer).pathname.length - 1;
  const { pathname } = resolveCallUrl(target.href, issuer);
  const rest = target.search + target.hash;
  const forwarded = [pathname, pathname.slice(prefixLength)].find((path) => isUnder(path, mountOf(context)));
  if (forwarded) return context.url.origin + context.services.options.basePath + forwarded + rest;
  return (publicOriginOf(issuer) ?? target.origin) + target.pathname + rest;
}

/** The issuer's bytes are served on the app's origin, where a user's uploaded HTML or SVG must not run. */
function forBrowser(context: RequestContext, response: Response, issuer: Issuer): Response {
  const { headers } = response;
  for (const name of [...headers.keys()]) if (DROPPED_ANSWER_HEADER.test(name)) headers.delete(name);
  headers.append('content-security-policy', 'sandbox allow-downloads');
  headers.set('x-content-type-options', 'nosniff');
  if (isEventStream(response)) headers.set('x-accel-buffering', 'no');
  const target = redirectTarget(response, new URL(response.url), issuer);
  if (target) headers.set('location', browserLocation(context, target, issuer));
  // The hook does this too, but the app may not use it.
  return withCacheHeaders(response, effectsOf(context));
}

async function passOn(context: RequestContext): Promise<Response> {
  const { request, url, services } = context;
  const { method, body, signal } = request;
  const caller = await userOrVisitor(context);
  return onBehalfOf(caller, async () => {
    if (!isSafe(method)) await checkUnsafeCall(context, context.event);
    // No sandbox holds a service worker, which would outlast the request and see later ones.
    if (request.headers.has('service-worker'))
      throw new BridgeError('request_invalid', 'A forwarded answer cannot be a service worker.');

    const headers = [...request.headers].filter(([name]) => PASSED_REQUEST_HEADER.test(name));
    const init = { method, headers, body, signal };
    const { origin } = resolveCallUrl('/', caller.issuer);
    const input = origin + url.pathname.slice(services.options.basePath.length) + url.search;
    const response = await callAs(context, caller, { input, init, mayBeVisitor: true, uncompressed: true });
    return forBrowser(context, response, caller.issuer);
  });
}

export function forward(context: RequestContext): Promise<Response> {
  dependOnVisitor(context);
  return toApp(context, passOn(context));
}
