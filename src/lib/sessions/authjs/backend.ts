import type { AuthConfig } from '@auth/core';
import type { Profile as AuthProfile } from '@auth/core/types';
import type { AuthOptions } from '../../config/bridge-options.js';
import { asInternalError, BridgeError, callApp, quote } from '../../protocol/errors.js';
import { toFields } from '../../protocol/profile.js';
import type { VerifiedToken } from '../../protocol/verify.js';
import type {
  BackendContext,
  BackendRequest,
  BackendRoute,
  Cookies,
  VerifiedSignIn,
  OpenSession,
  SessionBackend,
  ViewResult
} from '../backend.js';
import type { Session, SessionUpdate } from '../session.js';
import { userId } from '../state.js';
import { accountOf, Accounts } from './accounts.js';
import { boundedAdapter } from './adapter.js';
import { AuthJsCookie, type CookieValue } from './cookie.js';
import { DatabaseStrategy } from './database-strategy.js';
import { JwtStrategy } from './jwt-strategy.js';
import { AuthRoutes } from './routes.js';
import { emit, resolveAuth, type AuthSettings } from './settings.js';
import { stockConfig } from './stock-config.js';
import type { OpenedByStrategy } from './strategy.js';

function denied(token: VerifiedToken, callback: string): BridgeError {
  return new BridgeError('access_denied', `The app's ${callback} callback refused ${quote(userId(token))}.`);
}

/** Auth.js's sessions, with either of its strategies. */
export class AuthJsBackend implements SessionBackend {
  readonly hasStrictCookie: boolean;
  readonly signInPage: string | undefined;
  private readonly settings: AuthSettings;
  private readonly strategy: JwtStrategy | DatabaseStrategy;
  private readonly accounts: Accounts | undefined;
  private readonly cookie: AuthJsCookie;
  /** Under `hostOnlyCookie`: the cookie that browsers were given before it was set. */
  private readonly formerCookie: AuthJsCookie | undefined;
  private readonly routes: AuthRoutes;
  private readonly checkedConfig: AuthConfig;

  constructor(options: AuthOptions, context: BackendContext) {
    const settings = (this.settings = resolveAuth(options, context));
    const { config, strategy, timeoutMs } = settings;
    const adapter = config.adapter && boundedAdapter(config.adapter, strategy, timeoutMs);
    this.accounts = adapter && new Accounts(settings, adapter);
    this.strategy =
      adapter && strategy === 'database'
        ? new DatabaseStrategy(settings, adapter)
        : new JwtStrategy(settings);
    this.cookie = new AuthJsCookie(config);
    this.formerCookie = context.hostOnlyCookie ? new AuthJsCookie(options) : undefined;
    this.checkedConfig = stockConfig(settings, this.strategy);
    this.routes = new AuthRoutes(this.checkedConfig, this.cookie, context.env);
    this.hasStrictCookie = this.cookie.isStrict;
    this.signInPage = config.pages?.signIn;
  }

  /** The app's config with the bridge's checks, for `SvelteKitAuth`. A copy, since that writes to it. */
  configForStockAuthJs(sessionPath: () => string): AuthConfig {
    const { cookie, checkedConfig } = this;
    const own = checkedConfig.cookies?.sessionToken;
    const options = {
      ...own?.options,
      // Read for each request: the path depends on whether the app uses the bridge's hook.
      get path(): string {
        return cookie.pathIn({ sessionPath: sessionPath() });
      }
    };
    return { ...checkedConfig, cookies: { ...checkedConfig.cookies, sessionToken: { ...own, options } } };
  }

  async start({ cookies }: BackendRequest, session: VerifiedSignIn): Promise<{ divertedTo?: string }> {
    const { token, profile: mapped, state } = session;
    const account = accountOf(token);
    const profile = token.rawClaims as AuthProfile;
    const known = (await this.accounts?.find(token)) ?? null;
    const fromToken = { ...mapped, id: userId(token) };
    const { callbacks } = this.settings.config;
    const verdict = callbacks?.signIn
      ? await callApp("The app's signIn callback", () =>
          callbacks.signIn?.({ user: known ?? fromToken, account, profile })
        )
      : true;
    if (!verdict) throw denied(token, 'signIn');
    if (typeof verdict === 'string') return { divertedTo: verdict };

    const stored = await this.accounts?.signIn(token, mapped, known);
    const { username, roles } = mapped;
    const user = stored
      ? { ...fromToken, ...stored.user, id: String(stored.user.id), username, roles }
      : fromToken;
    const signIn = { user, account, profile, isNewUser: stored?.isNewUser ?? false };
    const created = await this.strategy.create(
      { name: this.cookie.nameIn(cookies), maxBytes: session.maxCookieBytes },
      { ...state, extra: toFields(mapped).extra },
      signIn
    );
    if (!created) throw denied(token, 'jwt');
    // Not before now, or a refused sign-in would sign out whoever is here.
    await session.replaces?.end();
    this.write(cookies, created);
    await emit(this.settings, 'signIn', signIn);
    return {};
  }

  async open({ cookies }: BackendRequest): Promise<OpenSession | null> {
    const held = this.heldCookie(cookies);
    const opened = await this.strategy.open(held.nameIn(cookies), held.read(cookies));
    if (!opened || held === this.cookie)
      return opened && { ...opened, view: (update) => this.view(cookies, opened, update) };
    // A subdomain can set the former cookie, so it opens no session that began since.
    return opened.state?.hostOnly
      ? null
      : { ...opened, view: (update) => this.viewAndMove(cookies, opened, update) };
  }

  async hasUnknownSecret({ cookies }: BackendRequest): Promise<boolean> {
    const held = this.heldCookie(cookies);
    return (
      this.strategy instanceof JwtStrategy &&
      !(await this.strategy.canDecode(held.nameIn(cookies), held.read(cookies)))
    );
  }

  findRoute(pathname: string, request: Request, routeId: string | null): BackendRoute | undefined {
    return this.routes.find(pathname, request, routeId);
  }

  cookieValue(cookies: Cookies): string {
    return this.cookie.read(cookies) || (this.formerCookie?.read(cookies) ?? '');
  }

  clearCookies(cookies: Cookies, ended?: OpenSession | null): void {
    // Another provider's session cannot be revoked, so its cookie has to go, wherever it is.
    if (ended && !ended.state) this.cookie.clearAtEveryPath(cookies);
    else this.cookie.clear(cookies);
    this.formerCookie?.clearAtEveryPath(cookies);
  }

  isSessionCookie(name: string): boolean {
    return this.cookie.matches(name) || (this.formerCookie?.matches(name) ?? false);
  }

  secrets(): string[] {
    return [this.settings.config.secret].flat();
  }

  redirectAfterSignIn(url: string, origin: string): Promise<string> {
    const { callbacks } = this.settings.config;
    return callApp(
      "The app's redirect callback",
      () => callbacks?.redirect?.({ url, baseUrl: origin }) ?? url
    );
  }

  private heldCookie(cookies: Cookies): AuthJsCookie {
    return this.formerCookie && !this.cookie.read(cookies) ? this.formerCookie : this.cookie;
  }

  private write(cookies: Cookies, value: CookieValue): void {
    this.cookie.write(cookies, value);
    this.formerCookie?.clear(cookies);
  }

  /** A read of a session in the former cookie, which moves it to the present one. */
  private async viewAndMove(
    cookies: Cookies,
    opened: OpenedByStrategy,
    update?: SessionUpdate
  ): Promise<ViewResult> {
    const name = this.cookie.nameIn(cookies);
    const value = await opened.cookieNamed(name);
    const moved = await this.strategy.open(name, value.value);
    if (!moved) return { session: null };
    const { session, updateCookies } = await this.view(cookies, moved, update);
    return { session, updateCookies: updateCookies ?? (() => this.write(cookies, value)) };
  }

  /** As in Auth.js, a callback that throws or returns nothing gives no session. */
  private async view(
    cookies: Cookies,
    opened: OpenedByStrategy,
    update?: SessionUpdate
  ): Promise<ViewResult> {
    const clear = (): void => this.clearCookies(cookies);
    try {
      const shown = await opened.view(update);
      if (!shown) return { session: null, updateCookies: clear };
      const { cookie } = shown;
      const updateCookies = cookie && ((): void => this.write(cookies, cookie));
      const { jwt, session: callback } = this.settings.config.callbacks ?? {};
      if (opened.state && !jwt && !callback) return { session: shown.session, updateCookies };
      // What a callback returns goes through JSON, as in Auth.js.
      const session = await callApp(
        "Turning the app's session into JSON",
        () => JSON.parse(JSON.stringify(shown.session ?? {})) as Session
      );
      return { session: Object.keys(session).length ? session : null, updateCookies };
    } catch (error) {
      // A fault of ours, an outage or a refused update must not sign anyone out.
      if (!(error instanceof BridgeError)) throw asInternalError(error);
      if (error.code === 'store_unavailable' || (update && error.code !== 'callback_failed')) throw error;
      this.settings.reporter.error(error.code, error);
      return { session: null, updateCookies: this.settings.strategy === 'jwt' ? clear : undefined };
    }
  }
}
