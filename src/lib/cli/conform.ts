import { renameClaims } from '../protocol/claims.js';
import type { Issuer } from '../protocol/issuer.js';
import { parseToken, type RawClaims } from '../protocol/token.js';
import { judge, report, usageError, type Check, type Command, type Invocation } from './command.js';
import { inspectToken } from './issuer/token-checks.js';
import { probeLogin, type Answer } from './issuer/login-probe.js';
import { appUrl, argumentText, ISSUER_FLAGS, loadIssuer, networkOf } from './issuer/settings.js';

const NEXT = '/s?q=a%26b&p=2#row-3';
// Only ever sent as text. No redirect is followed.
const STRANGER = 'https://stranger.invalid';
const MIN_SID_LENGTH = 16;

type Ask = (query: Record<string, string>, signedIn: boolean) => Promise<Answer>;

function goesTo({ target }: Answer, url: string): boolean {
  return target !== undefined && (target.origin + target.pathname).replace(/\/$/, '') === new URL(url).href;
}

function claimsOf({ token }: Answer, issuer: Issuer): RawClaims {
  try {
    return renameClaims(parseToken(token).unverifiedClaims, issuer);
  } catch {
    return {};
  }
}

async function cookieFlag({ flags }: Invocation): Promise<string> {
  const cookie = (await argumentText(flags.cookie ?? '')).replace(/^cookie:\s*/i, '');
  if (/^[ -~]+=[ -~]+$/.test(cookie)) return cookie;
  throw usageError('Give --cookie as name=value on one line, such as sessionid=abc.');
}

/** Rules that show in two tokens of one login. Numbers are those of the protocol. */
function claimChecks(first: RawClaims, second: RawClaims, cookie: string): Check[] {
  const sid = String(first.sid ?? '');
  return [
    judge(
      '2.3 same sub',
      first.sub === second.sub,
      'Two tokens for one user had different subjects. Give a user the same sub each time.'
    ),
    judge(
      '2.3 new jti',
      Boolean(second.jti) && first.jti !== second.jti,
      'The jti is missing, or was the same in two tokens. Give each token its own jti.'
    ),
    sid
      ? judge(
          '2.7 sid',
          sid.length >= MIN_SID_LENGTH && !cookie.includes(sid),
          `Use a random sid of at least ${MIN_SID_LENGTH} characters, not the session key.`
        )
      : {
          name: '2.7 sid',
          status: 'skip',
          detail: 'The token has no sid, so the issuer can sign a user out everywhere, but not on one device.'
        }
  ];
}

function deliveryChecks(answer: Answer, redeemUrl: string): Check[] {
  const { headers, formPolicy } = answer;
  const checks = [
    judge('2.9 destination', goesTo(answer, redeemUrl), `Send the token to ${redeemUrl}.`),
    judge(
      '2.9 no-store',
      /no-store/i.test(headers.get('cache-control') ?? ''),
      'A cache could keep the response with the token. Send Cache-Control: no-store.'
    )
  ];
  if (formPolicy === undefined) return checks;
  // Of a list of policies, the last counts.
  const hidesOrigin = /(?:no-referrer|same-origin)\s*$/i.test(formPolicy);
  const fix =
    'The form would be sent with Origin: null, which the app refuses. Serve its page with Referrer-Policy: strict-origin.';
  return [...checks, judge('2.9 referrer policy', !hidesOrigin, fix)];
}

/** Rules that show in what the issuer will not do. */
async function refusalChecks(ask: Ask, issuer: Issuer, redeemUrl: string): Promise<Check[]> {
  const unknown = await ask({ aud: STRANGER }, true);
  const anonymous = await ask({}, false);
  const foreign = await ask({ [issuer.nextParameter]: `${STRANGER}/` }, true);
  const silent = await ask({ prompt: 'none' }, false);
  const again = await ask({ prompt: 'login' }, true);
  const quiet = goesTo(silent, redeemUrl) && silent.target?.searchParams.get('error') === 'login_required';
  return [
    judge(
      '1.3 unknown audience',
      !unknown.token && unknown.status >= 400 && unknown.status < 500,
      'Answer 400 to an aud that is not registered.'
    ),
    judge(
      '1.4 anonymous user',
      !anonymous.token && !silent.token && anonymous.status < 500,
      'A request without the cookie got a token or a server error. Send that user to the login page.'
    ),
    judge(
      '1.5 prompt=none',
      quiet,
      "The issuer does not support prompt=none, so the app cannot use 'silent' rules.",
      'warn'
    ),
    judge(
      '1.6 prompt=login',
      !again.token,
      'The issuer ignores prompt=login, so the app cannot make a user log in again.',
      'warn'
    ),
    judge(
      '2.6 foreign next',
      foreign.target?.origin !== STRANGER,
      'The issuer redirected to another site named in next. Pass next on to the app, and never redirect to it.'
    )
  ];
}

export const conform: Command = {
  usage: 'conform [LOGIN_URL] --cookie COOKIE',
  summary: 'Check that a legacy app follows the protocol, rule by rule',
  takesArgument: true,
  flags: {
    cookie:
      'the Cookie header of a user who is logged in at the legacy app, such as sessionid=abc ("-" reads standard input)',
    url: "the app's URL as it is registered with the issuer (default: ORIGIN, or else SSO_AUDIENCE)",
    ...ISSUER_FLAGS
  },
  async run(invocation) {
    const cookie = await cookieFlag(invocation);
    const issuer = await loadIssuer(invocation);
    const loginUrl = invocation.argument ?? issuer.loginUrl ?? '';
    if (!/^https?:\/\//.test(loginUrl) || !URL.canParse(loginUrl))
      throw usageError(
        'Give the login URL, with http:// or https://, or set SSO_LOGIN_URL or SSO_DJANGO_URL.'
      );
    const fetch = await networkOf(invocation);
    const ask: Ask = (query, signedIn) =>
      probeLogin(fetch, loginUrl, issuer, { [issuer.nextParameter]: NEXT, ...query }, signedIn ? cookie : '');
    const redeemUrl = `${appUrl(invocation)}/api/sso`;

    const nonce = crypto.randomUUID();
    const answer = await ask({ nonce }, true);
    const fix = `The login URL answered ${answer.status} with no token. Check the URL, the cookie, and that SSO_AUDIENCE is registered.`;
    const gives = judge('2.1 gives a token', answer.token !== undefined, fix);
    if (!answer.token) return report([gives]);
    const { checks, token } = await inspectToken(answer.token, issuer, invocation, 'sign-in');
    const verified = checks.map((one) => ({ ...one, name: `3   ${one.name}` }));
    if (!token) return report([gives, ...verified]);

    const claims = claimsOf(answer, issuer);
    const all = [
      gives,
      ...verified,
      judge('2.5 nonce', claims.nonce === nonce, 'Copy the nonce parameter into the token.'),
      judge(
        '2.6 next',
        (claims.next || answer.next) === NEXT,
        'Pass next on unchanged, as a claim or a parameter.'
      ),
      ...claimChecks(claims, claimsOf(await ask({}, true), issuer), cookie),
      ...deliveryChecks(answer, redeemUrl),
      ...(await refusalChecks(ask, issuer, redeemUrl))
    ];
    return report(all.sort((a, b) => parseFloat(a.name) - parseFloat(b.name)));
  }
};
