// A page that asks only `auth.api` is as personal as one that asks the bridge, which must know of it to say so.
import { parseCookies } from 'better-auth/cookies';
import type { BackendRequest } from '../backend.js';
import type { CookieNames } from './cookies.js';
import { ENDPOINT_PATHS } from './endpoints.js';

const MAX_REMEMBERED_TOKENS = 10_000;

type Input = { headers?: HeadersInit; request?: Request } | undefined;

/** Notes the calls of `auth.api`. Better Auth's hooks cannot, since they see only a copy of the headers. */
export class OwnApiCalls {
  private readonly watched = new WeakSet<object>();
  private readonly passed = new WeakSet<object>();
  /** For calls with a copy of a request's headers: the number of the last one with each session token. */
  private readonly lastCalls = new Map<string, number>();
  private count = 0;

  constructor(
    api: object,
    private readonly names: CookieNames
  ) {
    for (const [name, call] of Object.entries(api) as [string, (input: Input) => unknown][]) {
      if (name in ENDPOINT_PATHS) continue;
      const noting = (input: Input): unknown => {
        this.note(input?.headers ?? input?.request?.headers);
        return call(input);
      };
      Object.assign(api, { [name]: Object.assign(noting, call) });
    }
  }

  /** Gives a function that says whether the app has passed this request's session to `auth.api`. */
  watch(request: BackendRequest): () => boolean {
    const { headers } = request.request;
    const countBefore = this.count;
    this.watched.add(headers);
    return () => {
      const wasPassed = this.passed.has(headers);
      if (!wasPassed && this.count === countBefore) return false;
      const token = this.names.token(request.cookies.all());
      return token !== '' && (wasPassed || (this.lastCalls.get(token) ?? 0) > countBefore);
    };
  }

  private note(headers: HeadersInit | undefined): void {
    if (!headers) return;
    this.passed.add(headers);
    if (this.watched.has(headers)) return;
    const cookies = parseCookies(
      (headers instanceof Headers ? headers : new Headers(headers)).get('cookie') ?? ''
    );
    const token = this.names.token([...cookies].map(([name, value]) => ({ name, value })));
    if (!token) return;
    this.lastCalls.delete(token);
    this.lastCalls.set(token, ++this.count);
    const [oldest = ''] = this.lastCalls.keys();
    if (this.lastCalls.size > MAX_REMEMBERED_TOKENS) this.lastCalls.delete(oldest);
  }
}
