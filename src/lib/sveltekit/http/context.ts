import type { RequestEvent } from '@sveltejs/kit';
import type { CallCredentials } from '../../calls/credentials.js';
import type { CheckedOptions } from '../../config/bridge-options.js';
import type { Fetch } from '../../config/issuers.js';
import type { AuditDetails, AuditEvent, Reporter } from '../../config/reporter.js';
import type { Issuer } from '../../protocol/issuer.js';
import type { NextPolicy } from '../../protocol/next.js';
import type { SpentTokens } from '../../stores/spent-tokens.js';
import type { Store } from '../../stores/store.js';
import type { BackendRequest, SessionBackend } from '../../sessions/backend.js';
import { CurrentSession } from '../../sessions/current-session.js';
import type { SessionState } from '../../sessions/state.js';
import type { ValidityPolicy } from '../../sessions/validity.js';
import { outerContextOf, rememberBrowserRequest } from './browser-request.js';
import { RequestCookies } from './cookies.js';

/** The parts of one bridge, which all requests share. `services.ts` makes them. */
export interface Services {
  options: CheckedOptions;
  paths: NextPolicy;
  issuers: Issuer[];
  store: Store;
  spentTokens: SpentTokens;
  policy: ValidityPolicy;
  backend: SessionBackend;
  callCredentials: CallCredentials;
  fetch: Fetch;
  reporter: Reporter;
  /** Whether cookies are `Secure`. `undefined` leaves it to each request. */
  secureCookies: boolean | undefined;
}

/** In a remote query, SvelteKit 3 throws for `url`, `params` and `route`. Without the hook, no other event is seen. */
function withReadableUrl(event: RequestEvent): RequestEvent {
  try {
    void event.url;
    return event;
  } catch {
    return { ...event, url: new URL(event.request.url), params: {}, route: { id: null } };
  }
}

/** One request: its event, its cookies and its session. The last two are made when they are first used. */
export class RequestContext implements BackendRequest {
  /** Whether the hook has the response. Only a load that streams runs on after that. */
  isAnswered = false;
  private ownCookies?: RequestCookies;
  private ownSession?: CurrentSession;

  constructor(
    readonly services: Services,
    private currentEvent: RequestEvent,
    /** False in an app that has only the route handlers. The bridge then never sees the app's responses. */
    readonly appUsesHook: boolean
  ) {
    this.currentEvent = withReadableUrl(currentEvent);
    rememberBrowserRequest(this);
  }

  /** For a request that `event.fetch` made: the browser's request that began it. */
  get parent(): RequestContext | undefined {
    return outerContextOf(this.currentEvent);
  }

  get event(): RequestEvent {
    return this.currentEvent;
  }

  get request(): Request {
    return this.currentEvent.request;
  }

  get url(): URL {
    return this.currentEvent.url;
  }

  get cookies(): RequestCookies {
    if (this.ownCookies) return this.ownCookies;
    const { secureCookies, options } = this.services;
    // Stock Auth.js names its cookie by this header too. A client that forges it only changes its own cookie.
    const isHttps =
      this.url.protocol === 'https:' || this.request.headers.get('x-forwarded-proto') === 'https';
    return (this.ownCookies = new RequestCookies(this.event, {
      secure: secureCookies ?? isHttps,
      basePath: options.basePath,
      sessionPath: sessionCookiePath(options.basePath, this.appUsesHook)
    }));
  }

  get session(): CurrentSession {
    return (this.ownSession ??= new CurrentSession(this.services.backend, this));
  }

  /** The bridge's hook starts. An earlier hook may have replaced the event or its request. */
  enterHook(event: RequestEvent): void {
    this.currentEvent = event;
    // The backend must be watching before the app asks its library.
    if (this.services.backend.watchOwnApi) void this.session;
  }

  audit(type: AuditEvent['type'], details?: AuditDetails): void {
    this.services.reporter.audit(type, () => ({ ...details, ...this.clientAddress() }));
  }

  clientAddress(): { clientAddress?: string } {
    try {
      return { clientAddress: this.event.getClientAddress() };
    } catch {
      return {};
    }
  }
}

/** Without the hook, stock Auth.js may be reading and ending the sessions, and it knows only the path "/". */
export function sessionCookiePath(basePath: string, appUsesHook: boolean): string {
  return (appUsesHook && basePath) || '/';
}

/** The issuer that a session came from. */
export function issuerOf(issuers: Issuer[], state: SessionState | undefined): Issuer | undefined {
  return issuers.find(({ name }) => name === state?.issuer);
}

/** A session's user, for the audit log. */
export function subjectOf(state: SessionState | undefined): AuditDetails {
  return state
    ? { issuer: state.issuer, subject: state.subject, ...(state.actor && { actor: state.actor }) }
    : {};
}
