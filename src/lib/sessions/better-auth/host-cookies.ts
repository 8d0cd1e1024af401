// With `hostOnlyCookie`, Better Auth's session cookies get the prefix `__Host-`, which no other host can set. Their
// former names, which a subdomain can set, open only the sessions from before that, so that nobody is signed out.
import type { AuthContext } from 'better-auth';
import { parseCookies, setRequestCookie } from 'better-auth/cookies';
import { digest } from '../../platform/digest.js';
import { BridgeError } from '../../protocol/errors.js';
import { decodeRecord, encodeRecord } from '../../stores/records.js';
import type { BackendContext } from '../backend.js';
import type { Checks } from './checks.js';
import { formerName, HOST_PREFIX, SECURE_PREFIX, type CookieNames } from './cookies.js';
import { beforeEveryHook } from './internals.js';
import type { Records } from './records.js';
import { isBridged } from './session-token.js';

// If the record expired, the former names would be read for another lifetime.
const RECORD_TTL_MS = 10 * 365 * 86_400_000;

function hostName(name: string): string {
  return name.replace(SECURE_PREFIX, HOST_PREFIX);
}

export class HostCookies {
  private knownSince?: number;

  private constructor(
    private readonly context: AuthContext,
    private readonly bridge: BackendContext,
    private readonly names: CookieNames
  ) {}

  /** Renames the cookies of a Better Auth that has started. On http there is no prefix to change. */
  static start(
    context: AuthContext,
    bridge: BackendContext,
    checks: Checks,
    names: CookieNames
  ): HostCookies | undefined {
    const cookies = Object.values(context.authCookies);
    const { name } = context.authCookies.sessionToken;
    if (!name.startsWith(SECURE_PREFIX)) {
      if (!name.startsWith(HOST_PREFIX) && bridge.policy.audience.startsWith('https:')) {
        bridge.reporter.warn(
          "hostOnlyCookie has no effect, because Better Auth's cookies are not secure. Give it an https baseURL."
        );
      }
      return undefined;
    }
    const isShared = context.options.advanced?.crossSubDomainCookies?.enabled;
    if (isShared || cookies.some(({ attributes }) => attributes.domain || attributes.path !== '/')) {
      throw new BridgeError(
        'config_invalid',
        "With hostOnlyCookie, Better Auth's cookies can have no domain, and no path but /. Remove advanced.crossSubDomainCookies and those attributes, or hostOnlyCookie."
      );
    }
    for (const cookie of cookies) cookie.name = hostName(cookie.name);
    const hostCookies = new HostCookies(context, bridge, names);
    beforeEveryHook(context, (headers) =>
      checks.withRecords((records) => hostCookies.addFormer(headers, records))
    );
    return hostCookies;
  }

  /** When any instance first had the setting, in seconds. */
  async since(): Promise<number> {
    if (this.knownSince) return this.knownSince;
    const { store, policy } = this.bridge;
    const key = `host-only-since:${digest(policy.audience)}`;
    const now = Date.now() / 1000;
    await store.compareAndSet(key, null, encodeRecord({ at: now }), RECORD_TTL_MS);
    const [record] = await store.get([key]);
    return (this.knownSince = decodeRecord<{ at: number }>(record)?.at ?? now);
  }

  private async mayBeFromBefore(cookie: string, records: Records): Promise<boolean> {
    const [token] = cookie.split('.', 1);
    if (isBridged(token)) return !(await records.check(token))?.state.hostOnly;
    // Better Auth's own sessions carry no such mark, and can be extended for ever. Their cookies move when they are.
    return Date.now() / 1000 < (await this.since()) + this.context.sessionConfig.expiresIn;
  }

  /** Gives a request from before the setting its cookies under their new names too. */
  private async addFormer(headers: Headers, records: Records): Promise<void> {
    const { authCookies } = this.context;
    const held = parseCookies(headers.get('cookie') ?? '');
    const token = held.get(formerName(authCookies.sessionToken.name));
    if (!token || held.has(authCookies.sessionToken.name)) return;
    if (!(await this.mayBeFromBefore(token, records))) return;
    for (const [name, value] of held) {
      const isFormer = name.startsWith(SECURE_PREFIX) && this.names.matches(name);
      if (isFormer && !held.has(hostName(name))) setRequestCookie(headers, hostName(name), value);
    }
  }
}
