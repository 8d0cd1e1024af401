// Whom a request's calls act as.
import type { Caller } from '../../calls/credentials.js';
import { BridgeError } from '../../protocol/errors.js';
import type { Issuer } from '../../protocol/issuer.js';
import { ifHeadersUnsent } from '../../sessions/current-session.js';
import { askToSignIn } from '../guard/enforce.js';
import { issuerOf, subjectOf, type RequestContext } from '../http/context.js';
import { chooseIssuer } from '../http/links.js';
import { jarOf } from './cookie-jar.js';
import { effectsOf } from './effects.js';

const ENDED_COOKIE = 'login-ended';
const ENDED_COOKIE_SECONDS = 10;
const MAX_SIGN_INS_IN_A_ROW = 3;

/** The signed-in user's login. A session from another provider, or from a token with no `sid`, has none. */
export async function userOf(context: RequestContext): Promise<Caller | 'no-session' | 'no-login'> {
  // The app's callbacks can end a session too, so they are asked first.
  const opened = (await context.session.read()) && (await context.session.open());
  if (!opened) return 'no-session';
  const { state } = opened;
  const issuer = issuerOf(context.services.issuers, state);
  return issuer && state?.sid
    ? { issuer, subject: state.subject, sid: state.sid, locale: state.locale }
    : 'no-login';
}

/** The issuer that a visitor would sign in at, or else the first that takes calls. */
export function issuerForVisitor(context: RequestContext): Issuer {
  const { issuers } = context.services;
  return chooseIssuer(context) ?? issuers.find(({ apiUrl }) => apiUrl) ?? (issuers[0] as Issuer);
}

export async function userOrVisitor(context: RequestContext): Promise<Caller> {
  const user = await userOf(context);
  return typeof user === 'string' ? { issuer: issuerForVisitor(context) } : user;
}

/** Says that the response depends on the visitor's cookies. A page that streams sends its headers before a call. */
export function dependOnVisitor(context: RequestContext): void {
  const effects = effectsOf(context);
  effects.vary.add('cookie');
  effects.isPersonal ||= context.session.hasCookie || jarOf(context).read(issuerForVisitor(context)).size > 0;
}

/** Ends this session alone, since its login has ended. Returns how many in a row have ended that way. */
export async function endSession(context: RequestContext): Promise<number> {
  const { cookies, session } = context;
  // Of a request's parallel calls, the first one ends the session and counts.
  const isFirst = !session.wasEnded;
  const earlier = Number(cookies.getOwn(ENDED_COOKIE)) || 0;
  const count = isFirst ? earlier + 1 : earlier;
  const ending = session.end();
  if (isFirst) ifHeadersUnsent(() => cookies.setOwn(ENDED_COOKIE, String(count), ENDED_COOKIE_SECONDS));
  const ended = await ending;
  if (isFirst && ended) context.audit('sign_out', subjectOf(ended.state));
  return count;
}

/** Ends the session, and signs in again. If the user is still logged in at the issuer, no form is shown. */
export async function signInAgain(
  context: RequestContext,
  { issuer }: Caller
): Promise<{ redirectTo: string }> {
  if ((await endSession(context)) <= MAX_SIGN_INS_IN_A_ROW) return askToSignIn(context);
  throw new BridgeError(
    'call_invalid',
    `Issuer "${issuer.name}" signs the user in, but tells every call that the login has ended. Check that apiUrl is the same site as loginUrl, and that its processes share their sessions.`
  );
}
