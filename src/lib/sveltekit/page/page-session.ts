// What an open page is told of the session.
import { digest } from '../../platform/digest.js';
import type { PageSession } from '../../protocol/page.js';
import type { OpenSession } from '../../sessions/backend.js';
import { issuerOf, type RequestContext } from '../http/context.js';
import { renewalTime } from '../sign-in/renewal-schedule.js';

const TAG_LENGTH = 16;
const SIGNED_OUT_COOKIE = 'left';

/** Names the user and their impersonator. It outlasts a session, and is neither a secret nor a credential. */
export function tagOf({ services }: RequestContext, { state, user }: OpenSession): string {
  const parts = state ? [state.issuer, state.subject, state.actor ?? ''] : [user.id ?? ''];
  return digest(services.options.audience, ...parts).slice(0, TAG_LENGTH);
}

function lastTwoLabels(hostname: string): string {
  return hostname.split('.').slice(-2).join('.');
}

/**
 * Two sites under a suffix such as co.uk pass for one. That costs a renewal that does nothing, provided that the
 * browser marks it as a script's request, which it does only over https.
 */
function isSameSite(app: URL, loginUrl: string | undefined): boolean {
  const issuer = loginUrl && URL.parse(loginUrl, app);
  if (!issuer || issuer.protocol !== app.protocol) return false;
  if (issuer.hostname === app.hostname) return true;
  return app.protocol === 'https:' && lastTwoLabels(issuer.hostname) === lastTwoLabels(app.hostname);
}

export function pageSession(context: RequestContext, opened: OpenSession | null): PageSession {
  const { services, cookies } = context;
  const path = services.paths.bridgePath;
  const now = Date.now() / 1000;
  if (!opened) return { path, now, signedOutAt: Number(cookies.getOwn(SIGNED_OUT_COOKIE)) || undefined };
  const { state } = opened;
  const renewAt = state && renewalTime(cookies);
  return {
    path,
    now,
    tag: tagOf(context, opened),
    issuer: state?.issuer,
    startedAt: state?.startedAt,
    expiresAt: state?.expiresAt,
    renewAt,
    isSameSite: renewAt ? isSameSite(context.url, issuerOf(services.issuers, state)?.loginUrl) : undefined
  };
}

/** JSON in ASCII, as a header needs it. */
export function serialize(session: PageSession): string {
  return JSON.stringify(session).replace(
    /[^ -~]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`
  );
}

/** Lets other tabs tell a sign-out, which clears them, from any other end, which keeps what was typed. */
export function rememberSignOut({ cookies }: RequestContext): void {
  cookies.setOwn(SIGNED_OUT_COOKIE, String(Date.now() / 1000), undefined);
}
