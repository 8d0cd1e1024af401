// Renews an active user's session, warns an idle one, and finds out when it has ended.
import { ask } from './dialog.js';
import { check, openWindow, page, send, windowUrl } from './session.js';

const WARNING_SECONDS = 120;
const ACTIVE_MS = 60_000;
const RETRY_MS = 10_000;
// A login that is ended on another device sends this browser no sign.
const POLL_MS = 300_000;

let activeAt = 0;
let isBusy = false;
/** The end that the user was warned of. */
let warnedOf: number | undefined;
let closeWarning: (() => void) | undefined;

/** The server's time, in seconds. */
function now(): number {
  return (page.session?.now ?? 0) + (Date.now() - page.heardAt) / 1000;
}

/** Whether it worked. Through the browser and not by a call, since the issuer's own cookie must be renewed too. */
async function renewUnseen(): Promise<boolean> {
  const { startedAt, isSameSite } = page.session ?? {};
  if (!isSameSite) return false;
  await send(windowUrl('none'), { mode: 'no-cors', credentials: 'include' });
  await check();
  return page.session?.startedAt !== startedAt;
}

function warn(canRenew: boolean): void {
  const stay = (): void => void renewUnseen().then((isRenewed) => isRenewed || openWindow('none'));
  closeWarning = canRenew ? ask('expiring', { stay, close: null }) : ask('ending', { close: null });
}

/** What is due by the last that was heard, if anything. */
function due(): 'end' | 'renewal' | 'warning' | undefined {
  const { startedAt = 0, expiresAt = Infinity, renewAt = Infinity, isSameSite } = page.session ?? {};
  if (now() >= expiresAt) return 'end';
  if (now() >= renewAt && isSameSite && Date.now() - activeAt < ACTIVE_MS) return 'renewal';
  const warnAt = expiresAt - Math.min(WARNING_SECONDS, (expiresAt - startedAt) / 3);
  return now() >= warnAt && warnedOf !== expiresAt ? 'warning' : undefined;
}

async function tick(): Promise<void> {
  const { session, hasEnded, askedAt, heardAt } = page;
  if (hasEnded || session?.expiresAt !== warnedOf) closeWarning?.();
  if (!session || hasEnded || isBusy) return;
  const sinceAsked = Date.now() - askedAt;
  const isResting = askedAt > heardAt && sinceAsked < RETRY_MS;
  if (isResting || !(due() ?? (sinceAsked > POLL_MS && !document.hidden))) return;

  isBusy = true;
  // Another tab may have renewed the session.
  const task = (await check()) && !page.hasEnded && due();
  if (task === 'renewal') {
    activeAt = 0;
    await renewUnseen();
  } else if (task === 'warning') {
    warnedOf = page.session?.expiresAt;
    warn(!!page.session?.renewAt);
  }
  isBusy = false;
}

export function setUpExpiry(): void {
  for (const type of ['keydown', 'input', 'pointerdown', 'wheel'])
    addEventListener(type, (event) => event.isTrusted && (activeAt = Date.now()), {
      capture: true,
      passive: true
    });
  // Not a timeout, which stands still while the device sleeps.
  setInterval(() => void tick(), 1000);
}
