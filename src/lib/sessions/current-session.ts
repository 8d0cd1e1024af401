import type { BackendRequest, OpenSession, SessionBackend, ViewResult } from './backend.js';
import { followLanguageCookie } from './language.js';
import type { Session, SessionUpdate } from './session.js';

/** What has been worked out for one value of the cookie. Any code may change the cookie during a request. */
interface Memo {
  cookie: string;
  opened?: Promise<OpenSession | null>;
  session?: Promise<Session | null>;
  hasUnknownSecret?: boolean;
  /** Present when a read found the cookies out of date, and left them so. */
  updateCookies?(): void;
}

/** The session of one request. Nothing is read until it is asked for, and then only once. */
export class CurrentSession {
  private memo?: Memo;
  private shown = false;
  private ended = false;
  private readonly wasAskedDirectly: (() => boolean) | undefined;

  constructor(
    private readonly backend: SessionBackend,
    private readonly request: BackendRequest
  ) {
    this.wasAskedDirectly = backend.watchOwnApi?.(request);
  }

  /** Whether the app was given a user's session, or is waiting for one, which makes the response personal. */
  get wasShown(): boolean {
    return this.shown || (this.wasAskedDirectly?.() ?? false);
  }

  /** Whether the app has asked for the session. */
  get wasRead(): boolean {
    return this.memo?.session !== undefined || this.ended;
  }

  /** Whether `end` was called. */
  get wasEnded(): boolean {
    return this.ended;
  }

  /** The update of the cookies that a read left undone, unless the user has signed in or out since. */
  get pendingCookieUpdate(): (() => void) | undefined {
    return this.memo?.updateCookies && this.currentMemo().updateCookies;
  }

  /** Whether a read found a cookie that was sealed with a secret which this instance lacks. */
  get hasUnknownSecret(): boolean {
    return this.memo?.hasUnknownSecret ?? false;
  }

  get hasCookie(): boolean {
    return this.currentMemo().cookie !== '';
  }

  /** The session, or `null` if it is expired or revoked. Does not run the app's callbacks. */
  open(): Promise<OpenSession | null> {
    const memo = this.currentMemo();
    return (memo.opened ??= memo.cookie ? this.backend.open(this.request) : Promise.resolve(null));
  }

  /** The session as the app sees it. */
  read(): Promise<Session | null> {
    const memo = this.currentMemo();
    return (memo.session ??= this.view(memo));
  }

  async update(update: SessionUpdate): Promise<Session | null> {
    const session = await this.view(this.currentMemo(), update);
    // What was opened is out of date now, even where the cookie is the same.
    this.memo = { cookie: this.cookieValue(), session: Promise.resolve(session) };
    return session;
  }

  /** Ends the session on the server, clears its cookies, and returns it. */
  async end(): Promise<OpenSession | null> {
    this.ended = true;
    const opened = await this.open();
    // When the store is down this throws and the cookie stays, since a copy of it would still work.
    await opened?.end();
    this.memo = { cookie: this.cookieValue(), opened: Promise.resolve(null) };
    ifHeadersUnsent(() => this.backend.clearCookies(this.request.cookies, opened));
    return opened;
  }

  /** A session read: open the cookie, check for revocation, run the app's callbacks, update the cookie. */
  private async view(memo: Memo, update?: SessionUpdate): Promise<Session | null> {
    if (!memo.cookie) return null;
    // Not once the answer is known: a page that streams has sent its headers by then.
    this.shown = true;
    const opened = await this.open();
    if (!opened) memo.hasUnknownSecret = await this.backend.hasUnknownSecret?.(this.request);
    const { session, updateCookies }: ViewResult = opened
      ? await opened.view(update)
      : { session: null, updateCookies: () => this.backend.clearCookies(this.request.cookies) };
    if (opened?.state && session?.user)
      followLanguageCookie(session.user, opened.state, this.request.request);

    // The cookie is left alone if the user signed in or out while this was being read.
    if (!updateCookies || this.cookieValue() !== memo.cookie) return session;
    if (update) updateCookies();
    else if (this.request.request.method === 'POST') ifHeadersUnsent(updateCookies);
    // Any other response might be cached, so this waits for the hook, which can forbid that.
    else memo.updateCookies = updateCookies;
    memo.cookie = this.cookieValue();
    return session;
  }

  private currentMemo(): Memo {
    const cookie = this.cookieValue();
    if (this.memo?.cookie !== cookie) this.memo = { cookie };
    return this.memo;
  }

  private cookieValue(): string {
    return this.backend.cookieValue(this.request.cookies);
  }
}

/** Sets cookies that can wait for the next request. A streamed load runs after the headers have been sent. */
export function ifHeadersUnsent(setCookies: () => void): void {
  try {
    setCookies();
  } catch {
    // SvelteKit refuses to set a cookie by then.
  }
}
