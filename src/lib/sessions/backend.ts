import type { SessionsOption } from '../config/bridge-options.js';
import type { Env } from '../config/env.js';
import type { Reporter } from '../config/reporter.js';
import type { Profile } from '../protocol/profile.js';
import type { Store } from '../stores/store.js';
import type { VerifiedToken } from '../protocol/verify.js';
import type { Session, SessionUpdate } from './session.js';
import type { SessionState } from './state.js';
import type { ValidityPolicy } from './validity.js';

/** nginx answers 502 when a response's headers pass 4 KiB, and a page's own headers need half of that. */
export const MAX_COOKIE_BYTES = 2000;

export interface CookieAttributes {
  path: string;
  secure: boolean;
  httpOnly?: boolean;
  sameSite?: boolean | 'lax' | 'strict' | 'none';
  domain?: string;
  expires?: Date;
  maxAge?: number;
}

/** The cookies of one request, including the changes made during it. */
export interface Cookies {
  /** Whether the app is served over https. */
  readonly secure: boolean;
  /** The path for a session cookie. It is the app's base path, so that apps on one origin keep their own. */
  readonly sessionPath: string;
  all(): { name: string; value: string }[];
  set(name: string, value: string, attributes: CookieAttributes): void;
}

/** What a backend is told of a request. */
export interface BackendRequest {
  readonly cookies: Cookies;
  readonly request: Request;
  readonly url: URL;
}

/** A verified user, for whom a backend starts a session. */
export interface VerifiedSignIn {
  token: VerifiedToken;
  /** As `mapUser` left it. */
  profile: Profile;
  /** To keep with the session, out of the browser's reach, and to pass to `checkSession`. */
  state: SessionState;
  /** Another user's session in this browser. End it only once the new one is sure to start. */
  replaces: OpenSession | null;
  /** The cookie values must fit in this many bytes together, or a proxy may refuse the response. */
  maxCookieBytes: number;
}

/** A session as the app sees it. */
export interface ViewResult {
  /** `null` when the app's callbacks gave none. */
  session: Session | null;
  /** Present when the session's cookies are out of date. It is not called if the headers have been sent. */
  updateCookies?(): void;
}

/** A session that is neither expired nor revoked. */
export interface OpenSession {
  /** Absent when the user signed in by one of the backend's own methods. */
  state?: SessionState;
  user: { id?: string; username?: string; roles?: string[] };
  /** Applies `update` if there is one, and runs the app's callbacks. */
  view(update?: SessionUpdate): Promise<ViewResult>;
  /** Ends the session on the server, so that no copy of its cookie works. */
  end(): Promise<void>;
}

/** A request for one of a backend's own routes, with the bridge's help in answering it. */
export interface RouteRequest extends BackendRequest {
  /** Throws `origin_mismatch` if the request came from another origin. */
  checkSameOrigin(): void;
  /** Returns `undefined` if the body is over the limit. */
  readBody(maxBytes: number): Promise<string | undefined>;
  openSession(): Promise<OpenSession | null>;
  viewSession(): Promise<Session | null>;
  /** The redirect that starts a sign-in at the issuer, if one has a login URL. `next` need not be safe. */
  startSignIn?(next: string | null): Response | undefined;
  /** Ends the request's session, if it has one, and clears its cookies. */
  signOut(): Promise<void>;
}

/** One of a backend's own routes. */
export interface BackendRoute {
  /** Its refusals are JSON even for a browser. */
  answersJson: boolean;
  /** Absent when the app's own hook answers the route. The bridge then lets the request through, unguarded. */
  serve?(request: RouteRequest): Promise<Response>;
}

/** A session library. Its methods throw `store_unavailable` in an outage, and never take one for a sign-out. */
export interface SessionBackend {
  /** Starts a session and sets its cookies, unless the app's callbacks give a URL to go to instead. */
  start(request: BackendRequest, session: VerifiedSignIn): Promise<{ divertedTo?: string }>;
  /** The request's session, or `null` if there is none or `checkSession` refuses it. */
  open(request: BackendRequest): Promise<OpenSession | null>;
  /** The route that a request asks for. `routeId` is that of the app's own route at this path, if it has one. */
  findRoute(pathname: string, request: Request, routeId: string | null): BackendRoute | undefined;

  /** The value of the session cookie, or an empty string. It must be cheap, and change when the session does. */
  cookieValue(cookies: Cookies): string;
  /** `ended` is the session that has just been signed out, if that is the reason. */
  clearCookies(cookies: Cookies, ended?: OpenSession | null): void;
  /** Whether a cookie of this name holds a session or a part of one. */
  isSessionCookie(name: string): boolean;
  /** Whether the session cookie is `SameSite=Strict`, so that a link from another site does not carry it. */
  readonly hasStrictCookie: boolean;

  /** The secrets that seal sessions, the current one first. The keys that sign calls derive from them. */
  secrets(): string[] | Promise<string[]>;
  /** Finds what would fail the first request, for the `init` hook. */
  init?(): Promise<void>;
  /** Whether the request's cookie, which did not open, was sealed with a secret that this instance lacks. */
  hasUnknownSecret?(request: BackendRequest): Promise<boolean>;
  /** For a library that the app can ask without the bridge. The function says whether it has, in this request. */
  watchOwnApi?(request: BackendRequest): () => boolean;
  /** The issuer has changed a user's address, and the store has the change. `verifiedEmail` is what it vouches for. */
  emailChanged?(user: { issuer: string; subject: string }, verifiedEmail?: string): Promise<void>;
  /** The app's own sign-in page, to which guards send people. */
  readonly signInPage?: string;
  /** Lets the app's callbacks change where a sign-in ends. */
  redirectAfterSignIn?(url: string, origin: string): string | PromiseLike<string>;
}

/** What the bridge gives a backend. */
export interface BackendContext {
  policy: ValidityPolicy;
  /** For the backend's own records. It has the timeout already. */
  store: Store;
  /** How long to wait for the backend's database. */
  timeoutMs: number;
  basePath: string;
  /** The option of that name. */
  hostOnlyCookie?: boolean;
  env: Env;
  reporter: Reporter;
}

/** What the `sessions` option really holds. The option's public type leaves `create` out. */
export interface BackendFactory extends SessionsOption {
  create(context: BackendContext): SessionBackend;
}
