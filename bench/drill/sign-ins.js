import { EventEmitter } from 'node:events';
import { decodeJwt, decodeProtectedHeader } from 'jose';
import { mint } from '../../tests/support/tokens.js';
import { FIRST_USER } from './cluster.js';
import { AS_PAGE, hasSession, SESSION_COOKIE } from './requests.js';

/**
 * @typedef {import('./requests.js').Cookies} Cookies
 * @typedef {import('./users.js').User} User
 * @typedef {{ path: string, cookies: Cookies, madeAt: number, expiresAtMs: number, accepted: number }} Token
 */

const LOGIN = '/api/sso/login?next=/dashboard';

/** The ways in which a user gets a session, and the tokens that they leave behind. */
export class SignIns extends EventEmitter {
  /** @type {Token[]} */
  tokens = [];
  keyIds = new Set();
  nextId = FIRST_USER;

  /** @param {import('./requests.js').Requests} requests */
  constructor(requests) {
    super();
    this.requests = requests;
    this.cluster = requests.cluster;
    this.tally = requests.tally;
  }

  /**
   * A new user logs in at Django.
   * @returns {Promise<User | undefined>}
   */
  async throughDjango() {
    const started = await this.start(new Map(), LOGIN);
    if (!started) return undefined;
    const [sub, browser] = [String(this.nextId++), this.requests.newBrowser()];
    await this.cluster.django.logIn(browser, `user${sub}`);
    const compact = await this.tokenFromDjango(browser, started.location);
    const cookies = await this.race(compact, started.cookies);
    if (!cookies) return undefined;
    this.tally.did('djangoSignIns');
    const { kid } = decodeProtectedHeader(compact);
    if (!this.keyIds.has(kid)) this.tally.did('newKeys');
    this.keyIds.add(kid);
    return { sub, sessions: [cookies], browser };
  }

  /**
   * A new user, whose token is made here. One Django process could not make enough of them to load the apps.
   * @returns {Promise<User | undefined>}
   */
  async withOwnToken() {
    const started = await this.start(new Map(), LOGIN);
    if (!started) return undefined;
    const [sub, nonce] = [crypto.randomUUID(), new URL(started.location).searchParams.get('nonce')];
    const compact = await mint(this.cluster.origin, { iss: this.cluster.django.origin, sub, nonce });
    const cookies = await this.race(compact, started.cookies);
    return cookies && { sub, sessions: [cookies] };
  }

  /**
   * Opens a page as if half of the session's time had passed, and follows the redirects through Django. A user whose
   * session has ended must come back the same way, with no form.
   * @param {User} user
   */
  async renew(user) {
    const held = user.sessions.at(-1);
    const page = await this.requests.toApp(new Map(held).set('sso.renew', '1'), '/dashboard', AS_PAGE);
    // An app that cannot fetch the JWKS keeps its users away from Django.
    if (!page || page.status === 200) return;
    const isComeback = !page.location?.includes('renew=1');
    if (!page.location?.startsWith('/api/sso/login') || (isComeback && !this.requests.mayHaveEnded(held)))
      return this.requests.wrong(page);
    const started = await this.start(page.cookies, page.location);
    if (!started) return;
    const token = newToken(await this.tokenFromDjango(user.browser, started.location), started.cookies);
    this.requests.replaced.add(held);
    const answer = await this.requests.toApp(started.cookies, token.path);
    if (!answer) return;
    const renewed = answer.cookies.get(SESSION_COOKIE);
    if (!renewed || renewed === held.get(SESSION_COOKIE)) return this.requests.wrong(answer);
    user.sessions.push(answer.cookies);
    this.tokens.push({ ...token, accepted: 1 });
    this.tally.did(isComeback ? 'comebacks' : 'renewals');
  }

  /**
   * Comes with the binding cookie and no session, so only the store's record can refuse it.
   * @param {Token} token
   */
  async redeem(token, app) {
    const answer = await this.requests.toApp(token.cookies, token.path, { app });
    if (!answer) return undefined;
    if (hasSession(answer.cookies)) {
      if (++token.accepted > 1 && !this.mayBeForgotten(token))
        this.tally.harm('acceptedTwice', 'A spent token gave a session.', token);
    } else if (answer.body?.code === 'token_replayed') this.tally.did('replays');
    else this.requests.wrong(answer);
    return answer;
  }

  /**
   * A flush forgets which tokens were spent, and they then work again until they expire. The docs name this limit.
   * @param {Token} token
   */
  mayBeForgotten(token) {
    return token.madeAt < this.requests.flushedAt;
  }

  async start(cookies, path) {
    const answer = await this.requests.toApp(cookies, path);
    return !answer || answer.status === 303 ? answer : this.requests.wrong(answer);
  }

  async tokenFromDjango(browser, url) {
    const { status, location } = await browser.get(url);
    const compact = URL.parse(location)?.searchParams.get('token');
    if (!compact) throw new Error(`Django answered ${status} ${location}, with no token.`);
    return compact;
  }

  /** Takes a new token to both apps at once, and gives the cookies from the one that accepted it. */
  async race(compact, cookies) {
    const token = newToken(compact, cookies);
    const racing = Promise.all(this.cluster.apps.map((app) => this.redeem(token, app)));
    this.emit('redeeming');
    const answers = await racing;
    this.tokens.push(token);
    if (answers.every((answer) => answer?.body?.code === 'token_replayed')) this.requests.wrong(answers[0]);
    const winner = answers.find((answer) => answer && hasSession(answer.cookies));
    if (winner) this.tally.did('signIns');
    return winner?.cookies;
  }
}

/** @returns {Token} */
function newToken(compact, held) {
  const cookies = new Map(held);
  cookies.delete(SESSION_COOKIE);
  return {
    path: `/api/sso?token=${compact}`,
    cookies,
    madeAt: performance.now(),
    expiresAtMs: decodeJwt(compact).exp * 1000,
    accepted: 0
  };
}
