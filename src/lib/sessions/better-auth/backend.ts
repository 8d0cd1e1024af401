import type { AuthContext } from 'better-auth';
import type { SessionsOption } from '../../config/bridge-options.js';
import { withDeadline } from '../../platform/deadline.js';
import { asBridgeError, BridgeError } from '../../protocol/errors.js';
import {
  MAX_COOKIE_BYTES,
  type BackendContext,
  type BackendFactory,
  type BackendRequest,
  type BackendRoute,
  type Cookies,
  type VerifiedSignIn,
  type OpenSession,
  type SessionBackend,
  type ViewResult
} from '../backend.js';
import type { SessionUpdate } from '../session.js';
import { followAddress, type Identity } from './accounts.js';
import type { Checks } from './checks.js';
import { clearSessionCookies, limitCookies, CookieNames, setCookies } from './cookies.js';
import { readDirectly } from './direct-read.js';
import { inEndpoint, type EndpointResult } from './endpoints.js';
import { explainFailure, refusalIn } from './failures.js';
import { HostCookies } from './host-cookies.js';
import { OwnApiCalls } from './own-api.js';
import { readSession, toSession, updateUser, type CheckedRows } from './read.js';
import type { Records } from './records.js';
import { AuthRoutes } from './routes.js';
import { signedToken } from './session-token.js';
import { checkOptions, checkReads, checkStarted, secretsOf, type BetterAuthInstance } from './settings.js';
import { signIn } from './sign-in.js';

/** A sign-in may take this many of the store's timeouts. Its lock outlasts that. */
const SIGN_IN_TIMEOUTS = 5;

type Read = EndpointResult<CheckedRows | null>;
const NO_SESSION: Read = { result: null, cookies: [] };

/** What is known once Better Auth has started. */
interface Started {
  context: AuthContext;
  checks: Checks;
  records: Records;
  hostCookies?: HostCookies;
}

class BetterAuthBackend implements SessionBackend {
  readonly hasStrictCookie: boolean;
  private readonly cookies: CookieNames;
  private readonly routes: AuthRoutes;
  private readonly ownApiCalls: OwnApiCalls;
  private readonly starting: Promise<Started>;
  private started?: Started;

  constructor(
    private readonly auth: BetterAuthInstance,
    private readonly bridge: BackendContext
  ) {
    checkOptions(auth);
    this.cookies = new CookieNames(auth.options);
    this.hasStrictCookie = this.cookies.isStrict;
    this.routes = new AuthRoutes(auth, bridge);
    this.ownApiCalls = new OwnApiCalls(auth.api, this.cookies);
    this.starting = (auth.$context as Promise<AuthContext>).then(
      async (context) => {
        const checks = checkStarted(auth, context);
        const records = checks.connect(bridge);
        const hostCookies = bridge.hostOnlyCookie
          ? HostCookies.start(context, bridge, checks, this.cookies)
          : undefined;
        await checkReads(context, checks);
        return (this.started = { context, checks, records, hostCookies });
      },
      (error: unknown) => {
        throw asBridgeError(error, 'config_invalid', 'Better Auth did not start');
      }
    );
    this.starting.catch((error: unknown) => bridge.reporter.error('config_invalid', error));
  }

  async init(): Promise<void> {
    await this.starting;
  }

  async start(
    { cookies, request }: BackendRequest,
    session: VerifiedSignIn
  ): Promise<{ divertedTo?: string }> {
    const { context, records, hostCookies } = await this.starting;
    // The time for the former names runs from the first cookie with the new one, at the latest.
    await hostCookies?.since();
    const headers = new Headers(request.headers);
    headers.set('cookie', this.cookies.header(cookies));
    if (!headers.has('host')) headers.set('host', new URL(request.url).host);
    const signingIn = inEndpoint(this.auth, 'ssoBridgeSignIn', headers, (endpoint) =>
      signIn(endpoint, { bridge: this.bridge, records }, session)
    ).catch((error: unknown) => {
      const refusal = refusalIn(error);
      throw refusal ? new BridgeError('access_denied', `Better Auth refused the sign-in: ${refusal}`) : error;
    });
    const { result: token, cookies: lines } = await this.bounded(signingIn, SIGN_IN_TIMEOUTS);
    // Not before now, or a refused sign-in would sign out whoever is here.
    await session.replaces?.end();
    setCookies(cookies, limitCookies(lines, context, token, session.maxCookieBytes));
    // The multiSession plugin would take the renewed token for another session of this user's, and end both.
    this.cookies.clearSpares(cookies, context, session.state.ref.id);
    return {};
  }

  async open(request: BackendRequest): Promise<OpenSession | null> {
    const started = this.started ?? (await this.starting);
    const read = await this.bounded(this.read(request, started), 1, NO_SESSION);
    const found = read.result;
    if (!found) return null;
    const session = toSession(found);
    return {
      state: found.checked?.state,
      user: session.user ?? {},
      view: async (update) =>
        update
          ? this.update(request, started, found, update)
          : { session, updateCookies: this.cookieUpdate(request, started, read) },
      end: () => this.bounded(started.context.internalAdapter.deleteSession(found.session.token))
    };
  }

  findRoute(pathname: string, _request: Request, routeId: string | null): BackendRoute | undefined {
    return this.routes.find(pathname, routeId);
  }

  cookieValue(cookies: Cookies): string {
    return this.cookies.token(cookies.all());
  }

  clearCookies(cookies: Cookies, ended?: OpenSession | null): void {
    // With a session cookie in the request, `open` has waited for the start already.
    if (!this.started) return;
    clearSessionCookies(cookies, this.started.context);
    if (ended) this.cookies.clearSpares(cookies, this.started.context);
  }

  async hasUnknownSecret({ cookies }: BackendRequest): Promise<boolean> {
    const { context } = await this.starting;
    const tokens = cookies
      .all()
      .map((cookie) => this.cookies.token([cookie]))
      .filter(Boolean);
    const signed = await Promise.all(tokens.map((token) => signedToken(token, context.secret)));
    return !signed.some(Boolean);
  }

  watchOwnApi(request: BackendRequest): () => boolean {
    return this.ownApiCalls.watch(request);
  }

  async emailChanged(user: Identity, verifiedEmail?: string): Promise<void> {
    const { context } = await this.starting;
    await this.bounded(followAddress(context, this.bridge, user, verifiedEmail), SIGN_IN_TIMEOUTS);
  }

  isSessionCookie(name: string): boolean {
    return this.cookies.matches(name);
  }

  async secrets(): Promise<string[]> {
    return secretsOf((await this.starting).context);
  }

  private async read(request: BackendRequest, started: Started): Promise<Read> {
    const { context, checks } = started;
    // With a shorter expiresIn, any read may have to extend the session.
    const slides = context.sessionConfig.expiresIn < this.bridge.policy.lifetimeSeconds;
    const result = slides ? undefined : await readDirectly(context, checks, request.cookies);
    return result ? { result, cookies: [] } : this.readInEndpoint(request, started);
  }

  private readInEndpoint(
    { cookies, url }: BackendRequest,
    { checks }: Started,
    options?: { disableCookieCache: boolean }
  ): Promise<Read> {
    const headers = { cookie: this.cookies.header(cookies), host: url.host };
    return inEndpoint(this.auth, 'ssoBridgeSession', headers, (endpoint) =>
      readSession(endpoint, checks, options)
    );
  }

  private async update(
    request: BackendRequest,
    started: Started,
    found: CheckedRows,
    update: SessionUpdate
  ): Promise<ViewResult> {
    await this.bounded(updateUser(started.context, started.records, found, update));
    const read = await this.bounded(
      this.readInEndpoint(request, started, { disableCookieCache: true }),
      1,
      NO_SESSION
    );
    return {
      session: read.result && toSession(read.result),
      updateCookies: this.cookieUpdate(request, started, read)
    };
  }

  private cookieUpdate(
    { cookies }: BackendRequest,
    { context }: Started,
    { result, cookies: lines }: Read
  ): ViewResult['updateCookies'] {
    if (!lines.length) return undefined;
    return () =>
      setCookies(
        cookies,
        result?.checked ? limitCookies(lines, context, result.session.token, MAX_COOKIE_BYTES) : lines
      );
  }

  /** Gives every failure or delay a code. `ifRefused` is the result when Better Auth says no. */
  private bounded<T>(work: Promise<T>, timeouts = 1, ifRefused?: T): Promise<T> {
    const ms = timeouts * this.bridge.timeoutMs;
    return withDeadline(work, ms, () => new Error(`no answer within ${ms} ms`)).catch((error: unknown) => {
      if (ifRefused && refusalIn(error)) return ifRefused;
      throw explainFailure(error);
    });
  }
}

/** The value for `createBridge`'s `sessions` option. `auth` must have the `ssoBridge()` plugin. */
export function betterAuthSessions(auth: BetterAuthInstance): SessionsOption {
  const factory: BackendFactory = {
    backend: 'Better Auth',
    create: (bridge) => new BetterAuthBackend(auth, bridge)
  };
  return factory;
}
