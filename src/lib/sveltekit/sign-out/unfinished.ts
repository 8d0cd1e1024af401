// Sign-outs that could not reach Django wait in the store, and any instance sends them once Django is back.
import type { RequestEvent } from '@sveltejs/kit';
import { resolveCallUrl } from '../../calls/request.js';
import { djangoViewUrl } from '../../config/django-issuer.js';
import { digest } from '../../platform/digest.js';
import { canShareWork } from '../../platform/runtime.js';
import { decodeRecord, updateRecord } from '../../stores/records.js';
import type { Services } from '../http/context.js';

// A store cannot list its keys, so the queue is a fixed set of records, each small enough for every store.
const RECORD_COUNT = 32;
const MAX_RECORD_LENGTH = 16_000;
const KEEP_MS = 30 * 86_400_000;
const SEND_TIMEOUT_MS = 5000;
const FIRST_RETRY_MS = 1000;
const LAST_RETRY_MS = 15_000;
const BROWSER_ARRIVES_WITHIN_MS = 30_000;
const LOOK_AGAIN_MS = 60_000;

interface SignOut {
  issuer: string;
  subject: string;
  sid: string;
}

interface Queue {
  signOuts: SignOut[];
}

/** What this process is doing about the queue of one bridge. */
interface Sender {
  lookedAt: number;
  timer?: ReturnType<typeof setTimeout>;
}

const senders = new WeakMap<Services, Sender>();

function keysOf({ options }: Services): string[] {
  const app = digest(options.audience);
  return Array.from({ length: RECORD_COUNT }, (_, index) => `unfinished:${app}:${index}`);
}

function change({ store }: Services, key: string, update: (signOuts: SignOut[]) => SignOut[]): Promise<void> {
  return updateRecord<Queue>(store, key, KEEP_MS, (queue) => ({ signOuts: update(queue?.signOuts ?? []) }));
}

/** Says whether there is no use in sending it again. */
async function send(services: Services, { issuer: name, subject, sid }: SignOut): Promise<boolean> {
  const issuer = services.issuers.find((one) => one.name === name);
  const view = issuer && djangoViewUrl(issuer, 'end-login/');
  if (!issuer || !view) return true;
  const url = resolveCallUrl(view, issuer);
  const authorization = await services.callCredentials.authorization(
    { issuer, subject, sid },
    'POST',
    url.pathname
  );
  const response = await services
    .fetch(url.href, {
      method: 'POST',
      // In the body, since as a header the token would make this a call, which needs API_PATHS.
      body: authorization.replace(/^SSO /, ''),
      redirect: 'manual',
      signal: AbortSignal.timeout(SEND_TIMEOUT_MS)
    })
    .catch(() => undefined);
  await response?.body?.cancel();
  if (!response || response.status >= 500 || response.status === 429) return false;
  if (response.status !== 204) {
    services.reporter.warn(
      `sign_out_unfinished: ${url.origin} answered ${response.status} to a sign-out, so that login ends only at its next sign-in. Upgrade the Django package if it is older than 0.3.0.`
    );
  }
  return true;
}

/** Says whether the queue is empty now. An issuer that is still down gets one try. */
async function sendAll(services: Services): Promise<boolean> {
  const keys = keysOf(services);
  const down = new Set<string>();
  for (const [index, value] of (await services.store.get(keys)).entries()) {
    const sent = new Set<string>();
    for (const signOut of decodeRecord<Queue>(value)?.signOuts ?? []) {
      if (!down.has(signOut.issuer) && (await send(services, signOut))) sent.add(signOut.sid);
      else down.add(signOut.issuer);
    }
    if (sent.size)
      await change(services, keys[index] ?? '', (signOuts) => signOuts.filter(({ sid }) => !sent.has(sid)));
  }
  return down.size === 0;
}

function senderOf(services: Services): Sender {
  const sender = senders.get(services) ?? { lookedAt: -Infinity };
  senders.set(services, sender);
  return sender;
}

function sendAfter(services: Services, delayMs: number): void {
  const sender = senderOf(services);
  if (sender.timer || !canShareWork()) return;
  sender.timer = setTimeout(async () => {
    sender.timer = undefined;
    const isEmpty = await sendAll(services).catch(() => false);
    if (!isEmpty) sendAfter(services, Math.min(2 * delayMs, LAST_RETRY_MS));
  }, delayMs);
  sender.timer.unref?.();
}

/** Queues a sign-out that Django has not heard of. */
export async function finishLater(services: Services, signOut: SignOut): Promise<void> {
  const key = keysOf(services)[Math.floor(Math.random() * RECORD_COUNT)] ?? '';
  await change(services, key, (signOuts) => {
    if (JSON.stringify(signOuts).length < MAX_RECORD_LENGTH) return [...signOuts, signOut];
    services.reporter.warnOnce(
      'sign_out_unfinished: Too many sign-outs are waiting for Django. Each further login ends at its next sign-in.'
    );
    return signOuts;
  });
  sendAfter(services, FIRST_RETRY_MS);
}

/** For a browser that is on its way to Django. If Django's logout event does not follow, it never got there. */
export function finishUnlessHeardOf(services: Services, signOut: SignOut): void {
  if (!canShareWork()) return;
  async function check(): Promise<void> {
    if (!(await services.policy.revocations.hasLoginEnded(signOut.issuer, signOut.sid)))
      await finishLater(services, signOut);
  }
  const report = (error: unknown): void =>
    services.reporter.error('A sign-out could not be followed up', error);
  setTimeout(() => void check().catch(report), BROWSER_ARRIVES_WITHIN_MS).unref?.();
}

/** Takes up, in the background and at most once a minute, what a process that is gone left in the queue. */
export function resumeSignOuts(services: Services, event?: RequestEvent): void {
  const sender = senderOf(services);
  const hasDjango = services.issuers.some(
    (issuer) => issuer.logoutUrl && djangoViewUrl(issuer, 'end-login/')
  );
  // Workers may do nothing outside a request.
  if (!hasDjango || (!event && !canShareWork()) || Date.now() - sender.lookedAt < LOOK_AGAIN_MS) return;
  sender.lookedAt = Date.now();
  const sending = sendAll(services).then(
    (isEmpty) => void (isEmpty || sendAfter(services, FIRST_RETRY_MS)),
    // Whatever else needs the store reports that it is down.
    () => undefined
  );
  (event?.platform as { ctx?: { waitUntil?(work: Promise<void>): void } } | undefined)?.ctx?.waitUntil?.(
    sending
  );
}
