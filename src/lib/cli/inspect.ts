import { parseClaims, timesSchema } from '../protocol/claims.js';
import { quote } from '../protocol/errors.js';
import { checkEventClaims } from '../protocol/events.js';
import { binds, type Issuer } from '../protocol/issuer.js';
import { legacyHint } from '../protocol/legacy-hint.js';
import { checkSignature } from '../protocol/signature.js';
import { checkValidity, expiry } from '../protocol/times.js';
import { checkType, kindOf, parseToken, type ParsedToken, type TokenKind } from '../protocol/token.js';
import { checkAudience, checkSignInClaims, findIssuer } from '../protocol/verify.js';
import { check, judge, report, usageError, type Check, type Command, type Invocation } from './command.js';
import { parametersOf, tokenAmong } from './login-probe.js';
import { explainSecretMismatch } from './secret-mismatch.js';
import { argumentText, ISSUER_FLAGS, issuerOptions, loadIssuer } from './app/settings.js';

/** The token in what people paste: itself, a header's value, a URL, or a line of an access log. */
function tokenIn(text: string, issuer: Issuer): string {
  if (!/[?#]/.test(text)) return text.replace(/^(?:authorization:\s*)?bearer\s+/i, '');
  const urls = text.split(/[\s"]+/).map((word) => URL.parse(word, 'http://app.invalid'));
  return urls.map((url) => tokenAmong(parametersOf(url), issuer)).find(Boolean) ?? '';
}

async function signatureCheck(token: ParsedToken, issuer: Issuer, invocation: Invocation): Promise<Check> {
  const result = await check(
    'signature',
    async () => `key ${quote(await checkSignature(token, issuer, Date.now()))}`
  );
  const mismatch =
    result.code === 'signature_invalid' &&
    (await explainSecretMismatch(token.compact, issuerOptions(invocation)));
  return {
    ...result,
    detail:
      mismatch || result.detail.replace(/ Run sso-bridge .*/, ' The issuer and the app have different keys.')
  };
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

export const inspect: Command = {
  usage: 'inspect TOKEN|URL|-',
  summary: 'Show why a token is accepted or refused, without using it up ("-" reads standard input)',
  takesArgument: true,
  flags: ISSUER_FLAGS,
  async run(invocation) {
    const { argument } = invocation;
    if (!argument) throw usageError('Give a token or a sign-in URL.');
    const issuer = await loadIssuer(invocation);
    const compact = tokenIn(await argumentText(argument), issuer);
    const { checks, token } = await inspectToken(compact, issuer, invocation);
    if (token && binds(issuer) && kindOf(token) === 'sign-in') {
      const detail =
        'The token has no nonce, so the app would ignore it and start a new sign-in at the login URL.';
      checks.push(judge('nonce', Boolean(token.unverifiedClaims.nonce), detail, 'warn'));
    }
    return report(checks, { header: token?.header, unverifiedClaims: token?.unverifiedClaims });
  }
};
