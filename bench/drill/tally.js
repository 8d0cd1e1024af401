import { setTimeout as pause } from 'node:timers/promises';

const PATIENCE_MS = 60_000;

/** What must never happen. */
export const HARMS = {
  acceptedTwice: 'Tokens accepted twice',
  revokedServed: 'Revoked sessions served',
  signedOut: 'Users wrongly signed out',
  hung: 'Hung requests',
  eventsLost: 'Events lost',
  wrongAnswer: 'Other wrong answers'
};

/** The work that gives those zeros a meaning. */
export const WORK = {
  signIns: 'Sign-ins',
  renewals: 'Renewals',
  calls: 'Calls',
  visitorCalls: "Visitors' calls",
  forwards: 'Forwarded',
  comebacks: 'Back with no form',
  replays: 'Replays refused',
  reads: 'Sessions read',
  revokedReads: 'Revoked refused',
  signOuts: 'Sign-outs',
  events: 'Events applied',
  eventsPutOff: 'Events put off',
  unavailable: '503s',
  unreachable: 'No connection'
};

export class Tally {
  /** @type {Record<string, number>} */
  work = {};
  /** For each kind of harm, a description by victim, so that none is counted twice. */
  harms = Object.fromEntries(Object.keys(HARMS).map((kind) => [kind, new Map()]));
  stage = 'start';

  /** @param {string} kind */
  did(kind) {
    this.work[kind] = (this.work[kind] ?? 0) + 1;
  }

  /**
   * @param {keyof typeof HARMS} kind
   * @param {string} description
   * @param {unknown} [victim]
   */
  harm(kind, description, victim = Symbol()) {
    if (!this.harms[kind].has(victim)) this.harms[kind].set(victim, `${this.stage}: ${description}`);
  }

  /** Gives a function that tells how much of a kind of work has been done from now on. */
  mark() {
    const before = { ...this.work };
    return (kind) => (this.work[kind] ?? 0) - (before[kind] ?? 0);
  }

  /**
   * Waits for this much more work, so that a slow machine takes longer and does not test less.
   * @param {Record<string, number>} amounts
   */
  async require(amounts, atLeastMs = 0) {
    const [done, startedAt] = [this.mark(), performance.now()];
    const lacking = () => Object.entries(amounts).filter(([kind, amount]) => done(kind) < amount);
    await pause(atLeastMs);
    while (lacking().length) {
      if (performance.now() - startedAt > PATIENCE_MS) {
        const list = lacking().map(([kind, amount]) => `${done(kind)} of ${amount} ${kind}`);
        throw new Error(`${this.stage}: too little work in ${PATIENCE_MS} ms: ${list.join(', ')}`);
      }
      await pause(20);
    }
  }
}
