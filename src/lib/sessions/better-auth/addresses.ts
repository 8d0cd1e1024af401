// A magic link, a mailed code or a password reset finds a user by the address in their row. So the row of a user whom
// the bridge created follows the issuer, or whoever gets the old address would get the account.
import type { AuthContext, User } from 'better-auth';
import { recordId } from '../../stores/records.js';
import type { BackendContext } from '../backend.js';
import type { ProfileChanges } from '../revocations.js';
import { blameOthers } from './failures.js';

const PLACEHOLDER_DOMAIN = '@sso-bridge.invalid';

export type Address = Pick<User, 'email' | 'emailVerified'>;

export function isPlaceholder(email: string): boolean {
  return email.endsWith(PLACEHOLDER_DOMAIN);
}

/** Random, since anyone could sign up with an address that can be worked out, and so block the user. */
export function placeholder(): Address {
  return { email: crypto.randomUUID() + PLACEHOLDER_DOMAIN, emailVerified: false };
}

/** A column may ignore accents, as in MySQL, and lower case alone makes a k of the Kelvin sign. */
export function isSameAddress(one: string, other: string): boolean {
  return one.toLowerCase() === other.toLowerCase() && one.toUpperCase() === other.toUpperCase();
}

/** The address in the issuer's latest event about this user, whatever the order in which its events came. */
export async function announcedAddress(
  { policy }: BackendContext,
  issuer: string,
  subject: string
): Promise<ProfileChanges['email']> {
  const records = await policy.revocations.lookUp({
    id: '',
    user: recordId(policy.audience, issuer, subject)
  });
  return records.user.changes?.email;
}

/** What the row holds in place of the issuer's address. Better Auth requires one, and a unique one. */
export async function addressFor(
  { internalAdapter }: AuthContext,
  user: User,
  { email, emailVerified }: Partial<Address>
): Promise<Address> {
  if (email === user.email) return { email, emailVerified: emailVerified || user.emailVerified };
  if (email && !(await internalAdapter.findUserByEmail(email)))
    return { email, emailVerified: !!emailVerified };
  return isPlaceholder(user.email) ? { email: user.email, emailVerified: false } : placeholder();
}

/** Updates the fields that differ. Returns `null` if one of the app's hooks refuses. */
export async function updateRow(
  context: AuthContext,
  user: User,
  wanted: Partial<User>
): Promise<User | null> {
  const differs = Object.entries(wanted).some(
    ([field, value]) => (user[field as keyof User] ?? null) !== value
  );
  if (!differs) return user;
  // A link to reset the password names the user and not the address. Secondary storage cannot be searched for one.
  if (wanted.email && wanted.email !== user.email && !context.options.secondaryStorage) {
    const where = [{ field: 'value', value: String(user.id) }];
    await context.adapter.deleteMany({ model: 'verification', where }).catch(blameOthers);
  }
  return context.internalAdapter.updateUser(user.id, wanted);
}
