import type { Fetch } from '../../keys/jwks.js';
import { judge, type Check } from '../command.js';

/** How many seconds a server's clock is ahead of this machine's, if its Date header tells. */
async function offsetOf(url: string | undefined, fetch: Fetch): Promise<number | undefined> {
  // Another check reports a server that does not answer.
  const response = url ? await fetch(url, { method: 'HEAD' }).catch(() => undefined) : undefined;
  // The Date of a cached answer may be that of the original.
  if (!response || Number(response.headers.get('age')) > 0) return undefined;
  // The header drops the fraction of a second.
  const offset = (Date.parse(response.headers.get('date') ?? '') + 500 - Date.now()) / 1000;
  return Number.isNaN(offset) ? undefined : offset;
}

/** Compares the issuer's clock with the app's. This machine's stands in only when the app gives no time. */
export async function clockCheck(
  issuerUrl: string | undefined,
  healthUrl: string,
  fetch: Fetch,
  skewSeconds: number
): Promise<Check> {
  const [issuer, app] = await Promise.all([offsetOf(issuerUrl, fetch), offsetOf(healthUrl, fetch)]);
  if (issuer === undefined) {
    const detail = issuerUrl
      ? 'The issuer gave no answer, a cached one, or one with no Date header, so its time is unknown.'
      : 'The issuer has no login URL or JWKS URL, so its time is unknown.';
    return { name: 'clocks', status: 'skip', detail };
  }
  const offset = Math.round(issuer - (app ?? 0));
  const other = app === undefined ? 'this machine' : 'the app';
  const found = `The issuer is ${Math.abs(offset)} s ${offset < 0 ? 'behind' : 'ahead of'} ${other}`;
  const result = judge(
    'clocks',
    Math.abs(offset) <= skewSeconds,
    `${found}, and at most ${skewSeconds} s is allowed. Set both clocks with NTP.`
  );
  return { ...result, detail: result.detail || `${found}.` };
}
