import { setTimeout as pause } from 'node:timers/promises';
import { AS_PAGE, hasSession } from './requests.js';

/**
 * @typedef {import('./requests.js').Cookies} Cookies
 *
 * @typedef {object} User
 * @property {string} sub
 * @property {Cookies[]} sessions From the sign-in and each renewal. All are kept for good, as a thief would.
 * @property {import('../../tests/support/client.js').Client} [browser] Holds the login at Django, if there is one.
 * @property {boolean} [isRenewing]
 * @property {'signOut' | 'logOut' | 'promote'} [change] Has been asked for, and may have taken effect.
 * @property {boolean} [signedOut] An app has confirmed the sign-out.
 * @property {boolean} [loggedOut] Django has confirmed the logout.
 */

const SIGN_OUT_RETRY_MS = 200;

/** @param {User} user */
export const mayBeOut = ({ change }) => change === 'signOut' || change === 'logOut';

/** What signed-in users do, and what each answer must be, given all that they have been told before. */
export class Users {
  /** @param {import('./requests.js').Requests} requests */
  constructor(requests) {
    this.requests = requests;
    this.cluster = requests.cluster;
    this.tally = requests.tally;
  }

  /** @param {User} user */
  isDelivered(user) {
    return this.cluster.acknowledged.has(user.sub);
  }

  /** @param {User} user */
  isRevoked(user) {
    return user.signedOut || (user.change === 'logOut' && this.isDelivered(user));
  }

  mustBeIn(user, session) {
    return !mayBeOut(user) && !this.requests.mayHaveEnded(session);
  }

  /**
   * @param {User} user
   * @param {Cookies} session
   */
  async read(user, session, app) {
    // A change binds the requests that start after it was confirmed.
    const [revoked, delivered] = [this.isRevoked(user), this.isDelivered(user)];
    const answer = await this.requests.toApp(session, '/api/me', { app });
    if (!answer) return undefined;
    if (answer.status === 401 || (answer.status === 200 && !hasSession(answer.cookies))) {
      if (revoked) this.tally.did('revokedReads');
      else if (this.mustBeIn(user, session)) this.harm('signedOut', user, 'lost the session');
    } else if (answer.body?.user?.id !== `django:${user.sub}`) {
      this.requests.wrong(answer);
    } else {
      if (revoked) this.harm('revokedServed', user, 'still has the session');
      else this.tally.did('reads');
      if (delivered && (revoked || !answer.body.user.roles?.includes('editors')))
        this.harm('eventsLost', user, 'is served as before an event that got a 202');
    }
    return answer;
  }

  /**
   * Opens the page that calls Django. After a logout there, a call must fail even before the event has arrived.
   * @param {User} user
   */
  call(user) {
    const isRefusal = (answer) => answer.location?.startsWith('/api/sso/login');
    return this.readNotes(user, { path: '/notes', options: AS_PAGE, isRefusal, work: 'calls' });
  }

  /**
   * The same through a forwarded request. Without a session it is a visitor's, which Django's view refuses.
   * @param {User} user
   */
  forward(user) {
    const isRefusal = ({ status }) => status === 401 || status === 403;
    return this.readNotes(user, { path: '/api/notes/', isRefusal, work: 'forwards' });
  }

  async readNotes(user, { path, options, isRefusal, work }) {
    const [revoked, session] = [this.isRevoked(user) || user.loggedOut, user.sessions.at(-1)];
    const answer = await this.requests.toApp(session, path, options);
    if (!answer) return;
    if (isRefusal(answer)) {
      if (revoked) this.tally.did('revokedReads');
      else if (this.mustBeIn(user, session)) this.harm('signedOut', user, `was refused ${path}`);
    } else if (!answer.text.includes(`A note of user ${user.sub}.`)) this.requests.wrong(answer);
    else if (revoked) this.harm('revokedServed', user, `can still reach Django at ${path}`);
    else this.tally.did(work);
  }

  /**
   * At the app alone, so that no event from Django can cover for a sign-out that was lost.
   * @param {User} user
   * @param {AbortSignal} signal
   */
  async signOut(user, signal) {
    for (; !signal.aborted; await pause(SIGN_OUT_RETRY_MS)) {
      const answer = await this.requests.toApp(user.sessions.at(-1), '/api/sso/logout', {
        ...AS_PAGE,
        method: 'POST'
      });
      if (!answer) continue;
      if (answer.status !== 303) return this.requests.wrong(answer);
      user.signedOut = true;
      return this.tally.did('signOuts');
    }
  }

  /** @param {User} user */
  async logOut(user) {
    await this.postToDjango(user, '/accounts/logout/');
    user.loggedOut = true;
  }

  /** @param {User} user */
  promote(user) {
    return this.postToDjango(user, '/editors/', { action: 'join' });
  }

  async postToDjango({ browser }, path, fields) {
    const csrfmiddlewaretoken = browser.cookies.get('csrftoken');
    const { status } = await browser.post(path, { csrfmiddlewaretoken, ...fields });
    if (status !== 302) this.requests.wrong({ path, status });
  }

  harm(kind, user, what) {
    this.tally.harm(kind, `User ${user.sub} ${what}.`, user);
  }
}
