import { parseClaims, timesSchema } from '../../protocol/claims.js';
import { quote } from '../../protocol/errors.js';
import { checkEventClaims } from '../../protocol/events.js';
import type { Issuer } from '../../protocol/issuer.js';
import { legacyHint } from '../../protocol/legacy-hint.js';
import { checkSignature } from '../../protocol/signature.js';
import { checkValidity, expiry } from '../../protocol/times.js';
import { checkType, kindOf, parseToken, type ParsedToken, type TokenKind } from '../../protocol/token.js';
import { checkAudience, checkSignInClaims, findIssuer } from '../../protocol/verify.js';
import { check, type Check, type Invocation } from '../command.js';
import { explainSecretMismatch } from './secret-mismatch.js';
import { issuerOptions } from './settings.js';

async function signatureCheck(token: ParsedToken, issuer: Issuer, invocation: Invocation): Promise<Check> {
  const result = await check(
    'signature',
    async () => `key ${quote(await checkSignature(token, issuer, Date.now()))}`
  );
  const mismatch =
    result.code === 'signature_invalid' &&
    (await explainSecretMismatch(token.compact, issuerOptions(invocation)));
  return mismatch ? { ...result, detail: mismatch } : result;
}

async function timesCheck(token: ParsedToken, issuer: Issuer, now: number): Promise<Check> {
  const { iat, exp } = token.unverifiedClaims;
  if (iat === undefined && exp === undefined)
    return { name: 'times', status: 'skip', detail: 'The token has neither iat nor exp.' };
  return check('times', () => {
    const validity = checkValidity(parseClaims(timesSchema, token.unverifiedClaims), issuer, now);
    const expired = expiry(validity, issuer, now);
    if (expired) throw expired;
    return `${Math.round(validity.expiresAt - now)} s left`;
  });
}

/** The server's own checks, each run whatever the others found. Nothing is spent. */
export async function inspectToken(
  compact: string,
  issuer: Issuer,
  invocation: Invocation,
  expected?: TokenKind
): Promise<{ checks: Check[]; token?: ParsedToken }> {
  const format = await check('format', () => `${parseToken(compact).compact.length} bytes`);
  if (format.status === 'fail') return { checks: [format] };
  const token = parseToken(compact);
  const kind = expected ?? kindOf(token);
  const claims = token.unverifiedClaims;
  const now = Date.now() / 1000;
  const subject = (): unknown =>
    kind === 'event' ? checkEventClaims(claims, issuer, now).subject : checkSignInClaims(token, issuer).sub;
  const type = await check('type', () => (checkType(token, kind), kind));
  const checks = [
    format,
    type,
    await check('issuer', () => (findIssuer(token, [issuer], kind), quote(claims.iss))),
    await signatureCheck(token, issuer, invocation),
    await check('audience', () => (checkAudience(token, issuer, kind), quote(claims.aud))),
    await check('claims', () => `subject ${quote(subject())}`),
    await timesCheck(token, issuer, now)
  ];
  const hint = kind === 'sign-in' && type.status === 'pass' && legacyHint(claims, issuer, now).trim();
  return { token, checks: hint ? [...checks, { name: 'options', status: 'warn', detail: hint }] : checks };
}
