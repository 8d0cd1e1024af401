import type { AuthConfig } from '@auth/core';
import type { RequestEvent } from '@sveltejs/kit';
import {
  optionsSchema,
  routingSchema,
  type BridgeOptions,
  type Requirement
} from './config/bridge-options.js';
import { checkKeys } from './config/issuers.js';
import { parseOptions } from './config/parse.js';
import { resolveStore } from './config/store.js';
import { BridgeError } from './protocol/errors.js';
import { isViteDev, nodeProcess } from './platform/runtime.js';
import { AuthJsBackend } from './sessions/authjs/backend.js';
import { createServices } from './services.js';
import type { RequiredSession, Session, SessionUpdate } from './sessions/session.js';
import * as app from './sveltekit/app-functions.js';
import { checkCookieNames } from './sveltekit/calls/cookie-jar.js';
import { fetchAsUser, fetchAsVisitor } from './sveltekit/calls/fetch.js';
import { forward } from './sveltekit/calls/forward.js';
import { messages, type Message } from './sveltekit/calls/messages.js';
import { warnOfOpenGuards } from './sveltekit/development.js';
import { compileRules } from './sveltekit/guard/rules.js';
import { handleRequest, type Resolve } from './sveltekit/handle.js';
import { RequestContext, sessionCookiePath } from './sveltekit/http/context.js';
import { handleWhileBuilding, isBuilding } from './sveltekit/prerender.js';
import { serveBridgeRoute } from './sveltekit/routes.js';
import type { RedeemOptions } from './sveltekit/sign-in/redeem.js';
import type { RevokeTarget } from './sveltekit/sign-out/revoke.js';
import { resumeSignOuts } from './sveltekit/sign-out/unfinished.js';

/** What {@link createBridge} returns. Each function also works on its own, apart from the object. */
export interface Bridge {
  /** The `handle` hook. It serves `/api/sso` and `/auth`, gives `locals.auth()`, and applies `protect`. */
  handle(input: { event: RequestEvent; resolve: Resolve }): Promise<Response>;
  /** The optional `init` hook. It imports the keys, so that a damaged one stops the start. */
  init(): Promise<void>;
  /** For `src/routes/api/sso/[...path]/+server.ts`, in an app that does not use `handle`. */
  handlers: Record<'GET' | 'POST', (event: RequestEvent) => Promise<Response>>;
  /** The `auth` option with the bridge's checks added, for `SvelteKitAuth`. */
  authConfig: AuthConfig;
  /** The session, or `null`. Under `handle`, `locals.auth()` gives the same. */
  auth(event: RequestEvent): Promise<Session | null>;
  /** The session. Without one that meets the requirement, it throws SvelteKit's redirect to sign-in, or a 401 or 403. */
  requireSession(event: RequestEvent, requirement?: Requirement): Promise<RequiredSession>;
  /** A standard `fetch` that calls the issuer as the signed-in user. With no session, it throws as `requireSession` does. */
  fetchAsUser(event: RequestEvent): typeof fetch;
  /** A `fetch` for public pages. It calls as the user if one is signed in, and as an anonymous visitor if not. */
  fetchAsVisitor(event: RequestEvent): typeof fetch;
  /** Passes the request on to the same path at the issuer, as the user or visitor, and returns the answer. */
  forward(event: RequestEvent): Promise<Response>;
  /** Django's pending messages. Each is given until a page that shows it has reached the user. */
  messages(event: RequestEvent): Promise<Message[]>;
  /** Signs in with a token that reached the app some other way. Throws a `BridgeError`. */
  redeem(event: RequestEvent, token: string, options?: RedeemOptions): Promise<Session>;
  /** Ends this session. Send the browser to the URL that it returns, to sign out at the issuer too. */
  signOut(event: RequestEvent, options?: { next?: string }): Promise<string>;
  /** Sets `name` and `image`, and passes all of `update` to Auth.js's `update` trigger. */
  updateSession(event: RequestEvent, update: SessionUpdate): Promise<Session | null>;
  /** Ends a user's sessions, or those of one login, on every instance. Throws a `BridgeError`. */
  revoke(target: RevokeTarget): Promise<void>;
}

/** The bridge during `vite build`: no secret is set, nobody is signed in, and a guarded page must not be prerendered. */
function bridgeWhileBuilding(input: BridgeOptions): Bridge {
  const { protect, basePath } = parseOptions(routingSchema, input, (path) => path || 'createBridge');
  const rules = compileRules(protect, basePath);
  const auth = async (): Promise<null> => null;
  const refuse = async (): Promise<never> => {
    throw new BridgeError('config_invalid', 'This needs a real request, so the page cannot be prerendered.');
  };
  return {
    handle({ event, resolve }) {
      event.locals.auth = auth;
      return handleWhileBuilding(event, basePath, rules(event), resolve);
    },
    async init() {},
    handlers: { GET: refuse, POST: refuse },
    authConfig: { providers: [] },
    auth,
    requireSession: refuse,
    fetchAsUser: () => refuse,
    fetchAsVisitor: () => refuse,
    forward: refuse,
    messages: async () => [],
    redeem: refuse,
    signOut: refuse,
    updateSession: refuse,
    revoke: refuse
  };
}

/** Sets up the bridge. A bad option throws `config_invalid` here, except during `vite build`. */
export function createBridge(options: BridgeOptions): Bridge {
  const env = nodeProcess()?.env ?? {};
  if (isBuilding(env)) return bridgeWhileBuilding(options);

  const checked = parseOptions(optionsSchema, options, (path) =>
    path === 'audience' ? 'SSO_AUDIENCE or audience' : path || 'createBridge'
  );
  const rules = compileRules(checked.protect, checked.basePath);
  const { store, connect } = resolveStore(checked.store);
  const services = createServices(checked, store, env);
  checkCookieNames(services);
  const { backend } = services;
  const isDevelopment = isViteDev();
  const slot = Symbol('sso');
  let appUsesHook = false;

  // SvelteKit copies the event on its way down, but `locals` stays the same object.
  function contextOf(event: RequestEvent): RequestContext {
    connect(event);
    return ((event.locals as { [slot]?: RequestContext })[slot] ??= new RequestContext(
      services,
      event,
      appUsesHook
    ));
  }
  const auth: Bridge['auth'] = (event) => app.readSession(contextOf(event));
  const route = (event: RequestEvent): Promise<Response> =>
    serveBridgeRoute(contextOf(event), event.url.pathname);

  return {
    handle({ event, resolve }) {
      appUsesHook = true;
      if (isDevelopment) warnOfOpenGuards(event, checked.protect, services.reporter);
      // Not an arrow: V8 allocates a function that is written onto a property as long-lived, and the
      // whole request would then outlast the cheap garbage collections.
      event.locals.auth = auth.bind(undefined, event);
      return handleRequest(contextOf(event), event, rules, resolve);
    },
    async init() {
      await Promise.all([checkKeys(services.issuers), backend.init?.()]);
      resumeSignOuts(services);
    },
    handlers: { GET: route, POST: route },
    authConfig:
      backend instanceof AuthJsBackend
        ? backend.configForStockAuthJs(() => sessionCookiePath(checked.basePath, appUsesHook))
        : { providers: [] },
    auth,
    requireSession: (event, requirement = {}) => app.requireSession(contextOf(event), requirement),
    fetchAsUser: (event) => fetchAsUser(contextOf(event), event),
    fetchAsVisitor: (event) => fetchAsVisitor(contextOf(event), event),
    forward: (event) => forward(contextOf(event)),
    messages: (event) => messages(contextOf(event)),
    redeem: (event, token, vouched = {}) => app.redeem(contextOf(event), token, vouched),
    signOut: (event, { next } = {}) => app.signOutUrl(contextOf(event), next),
    updateSession: (event, update) => app.updateSession(contextOf(event), update),
    revoke: (target) => app.revokeSessions(services, target)
  };
}
