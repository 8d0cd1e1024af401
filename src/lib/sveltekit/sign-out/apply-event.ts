import type { AuditDetails } from '../../config/reporter.js';
import type { VerifiedEvent } from '../../protocol/events.js';
import { readPermissions } from '../../protocol/permissions.js';
import { FIELD_CLAIMS, toFields, toProfile, type ProfileFields } from '../../protocol/profile.js';
import { mapUser } from '../../sessions/map-user.js';
import type { RequestContext, Services } from '../http/context.js';

/** The fields that an event changes, as `mapUser` leaves them, or `null` when that now denies the user. */
async function changedFields(
  { options }: Services,
  issuer: string,
  subject: string,
  { claims, rawClaims }: NonNullable<VerifiedEvent['change']>
): Promise<ProfileFields | null> {
  const before = toProfile(claims);
  const input = {
    issuer,
    subject,
    user: structuredClone(before),
    claims: rawClaims,
    trigger: 'claims_changed'
  } as const;
  const after = await mapUser(options, input);
  if (!after) return null;
  const fields: Record<string, unknown> = options.mapUser ? { extra: toFields(after).extra ?? {} } : {};
  for (const [field, claim] of Object.entries(FIELD_CLAIMS)) {
    const mapped = JSON.stringify(after[field]) !== JSON.stringify(before[field]);
    if (mapped || claim in rawClaims) fields[field] = after[field] ?? null;
  }
  if ('permissions' in rawClaims) fields.permissions = readPermissions(rawClaims.permissions) ?? null;
  return fields;
}

function verifiedEmail({ email, email_verified }: Record<string, unknown>): string | undefined {
  return (email_verified === true || email_verified === 'true') && typeof email === 'string'
    ? email
    : undefined;
}

/** Stores what a verified event says. */
export async function applyEvent(
  context: RequestContext,
  event: VerifiedEvent,
  user: AuditDetails
): Promise<void> {
  const { revocations } = context.services.policy;
  const { subject, sid, happenedAt, change } = event;
  const issuer = event.issuer.name;
  if (event.logout) {
    if (sid) await revocations.endLogin(issuer, sid);
    else if (subject) await revocations.endUser(issuer, subject, 'loggedOutAt', happenedAt);
    context.audit('revoked', user);
  }
  if (change && subject) {
    const fields = await changedFields(context.services, issuer, subject, change);
    if (fields) await revocations.changeProfile(issuer, subject, fields, happenedAt);
    else await revocations.endUser(issuer, subject, 'loggedOutAt', happenedAt);
    if (fields && 'email' in fields) {
      await context.services.backend.emailChanged?.({ issuer, subject }, verifiedEmail(change.rawClaims));
    }
    context.audit(fields ? 'claims_changed' : 'revoked', user);
  }
}
