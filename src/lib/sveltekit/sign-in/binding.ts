// A token is bound to the browser that asked for it: its nonce is a digest of a secret in that browser's cookie.
import { digest } from '../../platform/digest.js';
import type { Issuer } from '../../protocol/issuer.js';
import type { RequestCookies } from '../http/cookies.js';

const LIFETIME_SECONDS = 900;
const MAX_OPEN = 8;

/** A sign-in that this browser started. */
export interface Binding {
  cookieName: string;
  startedAt: number;
  prompt: string;
}

// One cookie for each sign-in, so that tabs which start together do not overwrite each other.
function cookieName(nonce: string): string {
  return `bind.${nonce.slice(0, 10)}`;
}

/** Sets a new binding cookie and returns its nonce. */
export function bind(cookies: RequestCookies, issuer: Issuer, prompt = ''): string {
  const newestFirst = cookies.listOwn('bind.').sort((a, b) => b.value.localeCompare(a.value));
  // No more are cleared at once than fit in a response that may also save a long `next`.
  for (const { name } of newestFirst.slice(MAX_OPEN - 1, 2 * MAX_OPEN)) cookies.clearOwn(name);
  const secret = `${Date.now()}.${prompt}.${crypto.randomUUID()}`;
  const nonce = digest(issuer.name, secret);
  cookies.setOwn(cookieName(nonce), secret, LIFETIME_SECONDS);
  return nonce;
}

export function findBinding(
  cookies: RequestCookies,
  issuer: Issuer,
  nonce: string | null | undefined
): Binding | undefined {
  const secret = nonce && cookies.getOwn(cookieName(nonce));
  if (!secret || digest(issuer.name, secret) !== nonce) return undefined;
  const [startedAtMs, prompt = ''] = secret.split('.');
  return { cookieName: cookieName(nonce), startedAt: Number(startedAtMs) / 1000, prompt };
}
