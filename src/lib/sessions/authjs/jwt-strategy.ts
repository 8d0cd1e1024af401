import type { JWTDecodeParams, JWTEncodeParams } from '@auth/core/jwt';
import { callApp } from '../../protocol/errors.js';
import { MAX_COOKIE_BYTES } from '../backend.js';
import type { SessionUpdate } from '../session.js';
import type { SessionState } from '../state.js';
import { checkSession } from '../validity.js';
import {
  runJwtCallback,
  runSessionCallback,
  withoutState,
  type JwtParams,
  type BridgedJwt
} from './callbacks.js';
import { CookieCodec } from './codec.js';
import type { CookieValue } from './cookie.js';
import { sealedTokenIn, storeOverflow } from './overflow.js';
import { emit, type AuthSettings } from './settings.js';
import {
  cookieFor,
  endOfSession,
  ownFields,
  type SignInDetails,
  type Strategy,
  type OpenedByStrategy
} from './strategy.js';

/** Sessions kept in the cookie. */
export class JwtStrategy implements Strategy {
  private readonly codec = new CookieCodec();
  private readonly maxAge: number;

  constructor(private readonly settings: AuthSettings) {
    this.maxAge = settings.config.jwt?.maxAge ?? settings.maxAgeSeconds;
  }

  async create(
    cookie: { name: string; maxBytes: number },
    state: SessionState,
    signIn: SignInDetails
  ): Promise<CookieValue | null> {
    const { id: sub, name, email, image: picture, username, roles } = signIn.user;
    const token = await this.runJwt({
      ...signIn,
      token: { name, email, picture, sub, username, roles, ssoBridge: state },
      trigger: signIn.isNewUser ? 'signUp' : 'signIn'
    });
    return token && this.seal(cookie.name, token, cookie.maxBytes);
  }

  async open(cookieName: string, value: string): Promise<OpenedByStrategy | null> {
    const params = { ...this.paramsFor(cookieName), token: value };
    const decoded = await this.decode(params);
    const token = decoded && (await this.check(decoded, params));
    if (!token) return null;
    return {
      state: token.ssoBridge,
      user: { id: token.sub, username: token.username, roles: token.roles },
      view: (update) => this.view(params, token, update),
      cookieNamed: (name) => this.seal(name, token),
      end: () => this.end(token)
    };
  }

  async canDecode(cookieName: string, value: string): Promise<boolean> {
    return (await this.decode({ ...this.paramsFor(cookieName), token: value })) !== null;
  }

  /** With the app's own `jwt.encode` if it has one. A bridged cookie never outlives its session. */
  async encode(params: JWTEncodeParams<BridgedJwt>, maxBytes = MAX_COOKIE_BYTES): Promise<string> {
    const { token } = params;
    const state = token?.ssoBridge;
    const left = state ? state.expiresAt - Math.floor(Date.now() / 1000) : Infinity;
    const maxAge = Math.min(params.maxAge ?? this.maxAge, left);
    const encode = async (token: BridgedJwt | undefined): Promise<string> =>
      (await callApp('auth.jwt.encode', () =>
        this.settings.config.jwt?.encode?.({ ...params, token, maxAge })
      )) ?? this.codec.encode({ ...params, token, maxAge });
    const sealed = await encode(token);
    if (!state || sealed.length <= maxBytes) return sealed;
    return encode(await storeOverflow(this.settings.store, token, state, sealed));
  }

  async decode(params: JWTDecodeParams): Promise<BridgedJwt | null> {
    const { jwt } = this.settings.config;
    try {
      return await (jwt?.decode ? jwt.decode(params) : this.codec.decode(params));
    } catch {
      return null;
    }
  }

  /** The whole token with the latest claims, or `null` if its session is expired or revoked. */
  async check(inCookie: BridgedJwt, params: JWTDecodeParams): Promise<BridgedJwt | null> {
    const { policy } = this.settings;
    if (!inCookie.ssoBridge) return inCookie;
    const { ssoRecord, ssoBridge } = inCookie;
    const records = ssoRecord ? await policy.revocations.lookUp(ssoBridge.ref, ssoRecord) : undefined;
    const token = records ? await this.decodeStored(records.backendRecord, params) : inCookie;
    if (token?.ssoBridge?.ref.id !== ssoBridge.ref.id) return null;

    const valid = await checkSession(policy, token.ssoBridge, records);
    if (!valid?.changes) return valid && token;
    const { image, ...rest } = valid.changes;
    const picture = 'image' in valid.changes && { picture: image };
    return { ...token, ...rest, ...picture, ssoBridge: valid.state } as BridgedJwt;
  }

  async end(token: BridgedJwt): Promise<void> {
    if (token.ssoBridge) await this.settings.policy.revocations.endSession(token.ssoBridge.ref.id);
    await emit(this.settings, 'signOut', { token: withoutState(token) });
  }

  private runJwt(params: JwtParams): Promise<BridgedJwt | null> {
    return callApp("The app's jwt callback", () => runJwtCallback(this.settings, params));
  }

  private async decodeStored(
    record: string | null | undefined,
    params: JWTDecodeParams
  ): Promise<BridgedJwt | null> {
    const sealed = sealedTokenIn(record);
    return sealed ? this.decode({ ...params, token: sealed }) : null;
  }

  private async view(
    cookie: JWTDecodeParams,
    opened: BridgedJwt,
    update?: SessionUpdate
  ): ReturnType<OpenedByStrategy['view']> {
    const { settings } = this;
    const { callbacks, events } = settings.config;
    const before = callbacks?.jwt && JSON.stringify(withoutState(opened));
    const { name = opened.name, image: picture = opened.picture } = ownFields(update ?? {});
    const params = update
      ? { token: { ...opened, name, picture }, trigger: 'update', session: update }
      : { token: opened };
    const token = await this.runJwt(params as JwtParams);
    if (!token) return null;

    const expires = new Date(endOfSession(settings.maxAgeSeconds, token.ssoBridge) * 1000).toISOString();
    const user = { name: token.name, email: token.email, image: token.picture };
    const session = await callApp("The app's session callback", () =>
      runSessionCallback(settings, { session: { user, expires }, token })
    );
    const changed = update ?? (before && before !== JSON.stringify(withoutState(token)));
    const renewed = changed || this.isDue(cookie, opened) ? await this.seal(cookie.salt, token) : undefined;
    if (events?.session) await emit(settings, 'session', { session, token: withoutState(token) });
    return { session, cookie: renewed };
  }

  /** Stock Auth.js writes the cookie on every read. This does when the expiry or the secret has moved on. */
  private isDue(cookie: JWTDecodeParams, { exp = 0, ssoBridge }: BridgedJwt): boolean {
    const slack = Math.min(this.settings.renewAfterSeconds, this.maxAge / 100);
    if (Math.floor(endOfSession(this.maxAge, ssoBridge)) - exp > slack) return true;
    // Nothing is known of a custom format, so it is written as often as Auth.js would.
    return this.settings.config.jwt?.encode ? true : !this.codec.isOwn(cookie);
  }

  private async seal(cookieName: string, token: BridgedJwt, maxBytes?: number): Promise<CookieValue> {
    const value = await this.encode({ ...this.paramsFor(cookieName), token }, maxBytes);
    return cookieFor(value, endOfSession(this.settings.maxAgeSeconds, token.ssoBridge), token.ssoBridge);
  }

  private paramsFor(salt: string): { salt: string; secret: string | string[]; maxAge: number } {
    const { jwt, secret } = this.settings.config;
    return { salt, secret: (jwt as { secret?: string } | undefined)?.secret ?? secret, maxAge: this.maxAge };
  }
}
