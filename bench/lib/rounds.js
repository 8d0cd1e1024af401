import { cpuMs } from './cores.js';
import { send } from './load.js';
import { pairedRatio } from './stats.js';

const WARM_UP_BATCHES = 8;

/**
 * One kind of request to one server. `prepare` is not timed.
 * @typedef {object} Workload
 * @property {import('./apps.js').App} app
 * @property {(count: number) => Exchange[] | Promise<Exchange[]>} prepare
 * @property {number} [connections]
 * @property {{ cpuMs(): number }} [django] The server behind the app, whose CPU time is counted too.
 *
 * @typedef {import('./load.js').Exchange} Exchange
 * @typedef {Awaited<ReturnType<typeof round>>} Round
 */

/**
 * @param {Workload} workload
 * @param {number} count
 */
async function round({ app, prepare, connections, django }, count) {
  const exchanges = await prepare(count);
  const [server, load, behind] = [cpuMs(app.pid), cpuMs(process.pid), django?.cpuMs()];
  const { latenciesMs, elapsedMs } = await send(app.port, exchanges, undefined, connections);
  const serverMs = cpuMs(app.pid) - server;
  return {
    latenciesMs,
    perSecond: (count / elapsedMs) * 1000,
    perCpuSecond: (count / serverMs) * 1000,
    djangoMsEach: django && (django.cpuMs() - behind) / count,
    serverBusy: serverMs / elapsedMs,
    loadBusy: (cpuMs(process.pid) - load) / elapsedMs
  };
}

/**
 * Lets the compiler settle, and returns the rates that were reached. It goes by count, as the compiler does: a
 * fixed time would leave the slower server colder. It goes in turn, since a process is slower after it has idled.
 * @param {Workload[]} workloads
 * @param {number} count
 */
export async function warmUp(workloads, count) {
  const batch = Math.ceil(count / WARM_UP_BATCHES);
  const results = await inTurn(workloads, WARM_UP_BATCHES, (workload) => round(workload, batch));
  return [...results.values()].map((rounds) => rounds.at(-1).perSecond);
}

/**
 * Warms the workloads up, and runs rounds of each in turn.
 * @param {Workload[]} workloads
 * @param {{ rounds: number, roundMs: number, warmUpCount: number }} plan
 * @returns {Promise<Map<Workload, Round[]>>}
 */
export async function alternate(workloads, { rounds, roundMs, warmUpCount }) {
  const rates = await warmUp(workloads, warmUpCount);
  const countFor = (workload) => Math.ceil((rates[workloads.indexOf(workload)] * roundMs) / 1000);
  return inTurn(workloads, rounds, (workload) => round(workload, countFor(workload)));
}

/**
 * Measures each subject once in every turn, forwards and then backwards, so that a drift in the machine's speed
 * hits all alike.
 * @template Subject, Result
 * @param {Subject[]} subjects
 * @param {number} turns
 * @param {(subject: Subject, turn: number) => Promise<Result>} measure
 * @returns {Promise<Map<Subject, Result[]>>}
 */
export async function inTurn(subjects, turns, measure) {
  const results = new Map(subjects.map((subject) => [subject, []]));
  for (let turn = 0; turn < turns; turn++) {
    for (const subject of turn % 2 ? subjects.toReversed() : subjects)
      results.get(subject).push(await measure(subject, turn));
  }
  return results;
}

/**
 * How many times as fast `rounds` were as `others`, comparing those of the same turn.
 * @param {Round[]} rounds
 * @param {Round[]} others
 * @param {'perSecond' | 'perCpuSecond'} [rate]
 */
export function speedRatio(rounds, others, rate = 'perSecond') {
  const rates = (list) => list.map((round) => round[rate]);
  return pairedRatio(rates(rounds), rates(others));
}
