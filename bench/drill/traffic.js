import { once } from 'node:events';
import { setTimeout as pause } from 'node:timers/promises';
import { until } from '../../scripts/lib/servers.js';
import { Requests } from './requests.js';
import { SignIns } from './sign-ins.js';
import { mayBeOut, Users } from './users.js';
import { shop } from './visitors.js';

/** Django's users who are left alone between faults, so that some can leave while nobody can sign in. */
const RESERVE = 10;
const WORKERS = 32;
const AUDITORS = 16;
const PEAK_SECONDS = 5;
/** How far the crowd may fall behind its pace and still catch up. */
const MAX_BACKLOG_MS = 200;
const DELIVERY_MS = 40_000;

const anyOf = (list) => list[Math.floor(Math.random() * list.length)];
const withAny = (list, action) => list.length && action(anyOf(list));

/** Load, from now until `stop`: a crowd at the apps, and a steady few who also use Django. */
export class Traffic {
  inFault = false;
  stopping = new AbortController();
  /** @type {import('./users.js').User[]} */
  all = [];
  /** @type {import('./users.js').User[]} */
  ofDjango = [];
  /** The time between two steps of the crowd. */
  stepMs = 0;
  nextStepAt = 0;
  audited = { users: 0, tokens: 0 };

  /**
   * @param {import('./cluster.js').Cluster} cluster
   * @param {import('./tally.js').Tally} tally
   */
  constructor(cluster, tally) {
    const requests = new Requests(cluster, tally);
    this.cluster = cluster;
    this.tally = tally;
    this.requests = requests;
    this.users = new Users(requests);
    this.signIns = new SignIns(requests);
    this.loops = this.repeat(
      WORKERS,
      () => this.msToNextStep(),
      () => this.step()
    );
  }

  /** These come on top of the crowd, once its peak is known. */
  addDjangoUsers() {
    const every = (ms) => () => ms * (0.5 + Math.random());
    const revoked = () => this.ofDjango.filter((user) => this.users.isRevoked(user));
    this.loops.push(
      ...this.repeat(2, every(200), async () => this.add(await this.signIns.throughDjango())),
      ...this.repeat(2, every(100), () => withAny(this.ofDjango, (user) => this.read(user))),
      ...this.repeat(2, every(100), () => withAny(revoked(), (user) => this.read(user))),
      ...this.repeat(2, every(150), () => withAny(this.ofDjango, (user) => this.users.call(user))),
      ...this.repeat(1, every(150), () => withAny(this.ofDjango, (user) => this.users.forward(user))),
      ...this.repeat(2, every(300), () => shop(this.requests)),
      ...this.repeat(1, every(200), () => withAny(this.renewable(), (user) => this.renew(user))),
      ...['signOut', 'logOut', 'promote'].flatMap((change) =>
        this.repeat(1, every(700), () => this.make(change))
      )
    );
  }

  repeat(workers, pauseMs, action) {
    return Array.from({ length: workers }, async () => {
      for (; !this.stopping.signal.aborted; await pause(pauseMs())) {
        try {
          await action();
        } catch (error) {
          this.tally.harm(error.name === 'TimeoutError' ? 'hung' : 'wrongAnswer', error.stack);
        }
      }
    });
  }

  msToNextStep() {
    const now = performance.now();
    this.nextStepAt = Math.max(this.nextStepAt, now - MAX_BACKLOG_MS) + this.stepMs;
    return Math.max(0, this.nextStepAt - now);
  }

  /** Of 100 steps, 5 are sign-ins, 5 are replays, 1 is a sign-out, and the rest are reads. */
  async step() {
    this.tally.did('steps');
    const [chance, user, token] = [Math.random(), anyOf(this.all), anyOf(this.signIns.tokens)];
    if (chance < 0.05 || !user) return this.add(await this.signIns.withOwnToken());
    if (chance < 0.1 && this.isLive(token)) return this.signIns.redeem(token);
    if (chance < 0.99 || user.change || user.browser) return this.read(user);
    user.change = 'signOut';
    return this.users.signOut(user, this.stopping.signal);
  }

  /** Lets the crowd go as fast as it is answered, and then at half of its best second. Gives that second's requests. */
  async settleAtHalfOfPeak() {
    let peak = { steps: 0, requests: 0 };
    for (let second = 0; second < PEAK_SECONDS || !peak.steps; second++) {
      const [done, startedAt] = [this.tally.mark(), performance.now()];
      await pause(1000);
      const perSecond = (kind) => (done(kind) * 1000) / (performance.now() - startedAt);
      if (perSecond('steps') > peak.steps)
        peak = { steps: perSecond('steps'), requests: perSecond('requests') };
    }
    this.stepMs = 1000 / (peak.steps / 2);
    return peak.requests;
  }

  add(user) {
    if (user) this.all.push(user);
    if (user?.browser) this.ofDjango.push(user);
  }

  read(user) {
    return this.users.read(user, anyOf(user.sessions));
  }

  isLive(token) {
    return Date.now() < token.expiresAtMs && !this.signIns.mayBeForgotten(token);
  }

  /** No user renews and leaves at once, since either could then rightly win. */
  renewable() {
    return this.ofDjango.filter((user) => !mayBeOut(user) && !user.isRenewing);
  }

  async renew(user) {
    user.isRenewing = true;
    await this.signIns.renew(user).finally(() => (user.isRenewing = false));
  }

  /** Runs `flush`, and has every user who is still logged in at Django come back. */
  async loseStore(flush) {
    const { requests } = this;
    requests.flushedAt = Infinity;
    await flush();
    requests.flushedAt = performance.now();
    const isOut = (user) => !mayBeOut(user) && requests.mayHaveEnded(user.sessions.at(-1));
    for (const user of this.ofDjango.filter(isOut)) {
      await until(async () => {
        if (isOut(user) && !user.isRenewing) await this.renew(user);
        return !isOut(user);
      }, `user ${user.sub} to come back`);
    }
  }

  async make(change) {
    const unchanged = this.ofDjango.filter((user) => !user.change && !user.isRenewing);
    if (unchanged.length <= (this.inFault ? 0 : RESERVE)) return;
    const user = Object.assign(anyOf(unchanged), { change });
    await this.users[change](user, this.stopping.signal);
  }

  /** Resolves while a token is on its way to the apps. */
  async nextRedemption() {
    await once(this.signIns, 'redeeming', { signal: AbortSignal.timeout(DELIVERY_MS) });
    await pause(Math.random() * 5);
  }

  /**
   * Tries the unexpired tokens and the sessions that are new since the last audit, and every session that has had a
   * change. Each stays with one app until that gives a verdict, so an app that never recovers fails the drill.
   */
  async audit(since = this.audited) {
    const { all, users, signIns, cluster } = this;
    this.audited = { users: all.length, tokens: signIns.tokens.length };
    const checks = [
      ...signIns.tokens
        .slice(since.tokens)
        .map((token) => (app) => !this.isLive(token) || signIns.redeem(token, app)),
      ...all
        .filter((user, index) => index >= since.users || user.change)
        .flatMap((user) => user.sessions.map((session) => (app) => users.read(user, session, app)))
    ].entries();
    const auditor = async () => {
      for (const [index, check] of checks) {
        const at = index % cluster.apps.length;
        await until(() => check(cluster.apps[at]), `a verdict from app ${at + 1}`);
      }
    };
    await Promise.all(Array.from({ length: AUDITORS }, auditor));
  }

  auditEverything() {
    return this.audit({ users: 0, tokens: 0 });
  }

  async stop() {
    this.stopping.abort();
    await Promise.all(this.loops);
  }

  /** Gives Django's own retries time to deliver what is left. */
  async awaitEvents() {
    const { users } = this;
    const undelivered = () =>
      this.ofDjango.filter((user) => ['logOut', 'promote'].includes(user.change) && !users.isDelivered(user));
    await until(() => !undelivered().length, 'the events', DELIVERY_MS).catch(() => {
      for (const user of undelivered()) users.harm('eventsLost', user, 'had an event that never arrived');
    });
  }
}
