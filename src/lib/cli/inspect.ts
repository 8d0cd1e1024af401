import { binds, type Issuer } from '../protocol/issuer.js';
import { kindOf } from '../protocol/token.js';
import { judge, report, usageError, type Command } from './command.js';
import { parametersOf, tokenAmong } from './issuer/login-probe.js';
import { argumentText, ISSUER_FLAGS, loadIssuer } from './issuer/settings.js';
import { inspectToken } from './issuer/token-checks.js';

/** The token in what people paste: itself, a header's value, a URL, or a line of an access log. */
function tokenIn(text: string, issuer: Issuer): string {
  if (!/[?#]/.test(text)) return text.replace(/^(?:authorization:\s*)?bearer\s+/i, '');
  const urls = text.split(/[\s"]+/).map((word) => URL.parse(word, 'http://app.invalid'));
  return urls.map((url) => tokenAmong(parametersOf(url), issuer)).find(Boolean) ?? '';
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
