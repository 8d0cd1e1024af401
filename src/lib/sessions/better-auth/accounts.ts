import type { Account, AuthContext, User } from 'better-auth';
import { BridgeError, quote } from '../../protocol/errors.js';
import type { Profile } from '../../protocol/profile.js';
import type { VerifiedToken } from '../../protocol/verify.js';
import type { BackendContext } from '../backend.js';
import { locked } from '../lock.js';
import { userId } from '../state.js';
import {
  addressFor,
  announcedAddress,
  isPlaceholder,
  isSameAddress,
  placeholder,
  updateRow
} from './addresses.js';
import { blameOthers, refusalIn } from './failures.js';

const PROVIDER_PREFIX = 'sso-bridge:';
/** The `scope` of an account that was added to a user whom Better Auth had already. */
const LINKED = 'linked';

export function isBridgeAccount({ providerId }: Pick<Account, 'providerId'>): boolean {
  return providerId.startsWith(PROVIDER_PREFIX);
}

/** Whether the bridge created this account's user, who then has no other way to sign in. */
export function createdItsUser(account: Account): boolean {
  return isBridgeAccount(account) && account.scope !== LINKED;
}

export interface Identity {
  issuer: string;
  subject: string;
}

/** Whom one of the bridge's accounts stands for. */
export function identityOf({ providerId, accountId }: Account): Identity {
  return { issuer: providerId.slice(PROVIDER_PREFIX.length), subject: accountId };
}

/** Who a Better Auth user is at the issuers. */
export async function identitiesOf(context: AuthContext, id: string): Promise<Identity[]> {
  if (!context.options.database) {
    // Accounts are then in the memory of one instance, but the id says the same.
    const [, issuer, subject] = /^([^:]+):(.+)$/s.exec(id) ?? [];
    return issuer && subject ? [{ issuer, subject }] : [];
  }
  const accounts = await context.internalAdapter.findAccounts(id);
  return accounts.filter(isBridgeAccount).map(identityOf);
}

/** Gives the row of a user whom the bridge created the address that the issuer last announced. */
export async function followAddress(
  context: AuthContext,
  bridge: BackendContext,
  { issuer, subject }: Identity,
  verifiedEmail: string | undefined
): Promise<void> {
  async function outdated(): Promise<{ user: User; email?: string } | undefined> {
    const found = await context.internalAdapter.findAccountOwnerByKey({
      providerId: PROVIDER_PREFIX + issuer,
      accountId: subject
    });
    if (found?.kind !== 'owned' || found.account.accountId !== subject || !createdItsUser(found.account))
      return undefined;
    const email = (await announcedAddress(bridge, issuer, subject))?.value?.toLowerCase() || undefined;
    const isCurrent = email ? email === found.user.email : isPlaceholder(found.user.email);
    return isCurrent ? undefined : { user: found.user, email };
  }

  // Most events leave the address as it was, and need no lock.
  if (!(await outdated())) return;
  await locked(bridge, issuer, subject, async () => {
    const { user, email } = (await outdated()) ?? {};
    if (!user) return;
    const address = await addressFor(context, user, {
      email,
      emailVerified: email === verifiedEmail?.toLowerCase()
    });
    const updated = await updateRow(context, user, address).catch((error: unknown) =>
      refusalIn(error) ? null : Promise.reject(error)
    );
    // Failing would only have the issuer send the event again and again.
    if (!updated)
      bridge.reporter.warn(
        `One of Better Auth's databaseHooks kept ${quote(`${issuer}:${subject}`)} at their old address.`
      );
  });
}

/** Better Auth requires a unique address, so the row has a placeholder when the user has none or it is taken. */
export class Accounts {
  private readonly adapter: AuthContext['internalAdapter'];
  private readonly key: Pick<Account, 'providerId' | 'accountId'>;
  private readonly email: string | undefined;
  private readonly emailVerified: boolean;

  constructor(
    private readonly context: AuthContext,
    private readonly bridge: BackendContext,
    private readonly token: VerifiedToken,
    private readonly profile: Profile
  ) {
    const { issuer, claims } = token;
    this.adapter = context.internalAdapter;
    this.key = { providerId: PROVIDER_PREFIX + issuer.name, accountId: claims.sub };
    // Better Auth stores addresses in lower case.
    this.email = profile.email?.toLowerCase() || undefined;
    // The issuer vouches for the address that it sent, not for one that mapUser put in its place.
    this.emailVerified =
      !!this.email && claims.email_verified === true && claims.email?.toLowerCase() === this.email;
  }

  /** Creates or links the user at the first sign-in, and updates the profile at later ones. */
  async signIn(): Promise<User> {
    const known = await this.find();
    if (known) return this.update(known.user, known.account);
    // Accounts have no unique index, so the store keeps first sign-ins apart.
    return locked(this.bridge, this.token.issuer.name, this.token.claims.sub, async () => {
      const raced = await this.find();
      if (raced) return raced.user;
      return this.email ? locked(this.bridge, '', this.email, () => this.register()) : this.register();
    });
  }

  private async find(): Promise<{ user: User; account: Account } | null> {
    const found = await this.adapter.findAccountOwnerByKey(this.key);
    if (!found) return null;
    const { account } = found;
    // A column that ignores case or accents, as in MySQL, also finds another person's account.
    if (account.accountId !== this.key.accountId || account.providerId !== this.key.providerId) {
      throw new BridgeError(
        'account_conflict',
        `Better Auth's database takes ${quote(userId(this.token))} for ${quote(account.accountId)}. Give the account table a binary collation.`
      );
    }
    if (found.kind === 'owned') return found;
    // Its user is gone. The internal adapter would refuse to delete it.
    await this.deleteRow('account', account.id);
    return null;
  }

  private async register(): Promise<User> {
    const email = this.email && !(await this.isAddressOutdated()) ? this.email : undefined;
    const owner = email ? await this.adapter.findUserByEmail(email, { includeAccounts: true }) : null;
    if (owner && this.mayLink(owner)) {
      this.allowed(await this.adapter.linkAccount({ ...this.key, userId: owner.user.id, scope: LINKED }));
      return owner.user;
    }

    const row = {
      ...this.nameAndImage(),
      ...(email && !owner ? { email, emailVerified: this.emailVerified } : placeholder()),
      // Without a database each instance has its own users, and all must give the same id.
      ...(!this.context.options.database && { id: userId(this.token) })
    };
    const user = this.allowed(await this.adapter.createUser(row, { method: 'sso-bridge' }));
    try {
      this.allowed(await this.adapter.linkAccount({ ...this.key, userId: user.id }));
    } catch (error) {
      // The user would keep the address from the next attempt, and could get a password.
      await this.deleteRow('user', user.id);
      throw error;
    }
    return user;
  }

  private mayLink({ user, accounts }: { user: User; accounts: Account[] }): boolean {
    return (
      this.token.issuer.allowEmailLinking === true &&
      !!this.context.options.database &&
      this.emailVerified &&
      isSameAddress(user.email, this.token.claims.email ?? '') &&
      // Or whoever signed up with the address first would share the user's account.
      user.emailVerified &&
      !accounts.some(({ providerId }) => providerId === this.key.providerId)
    );
  }

  private async update(user: User, account: Account): Promise<User> {
    // A linked user signs in to Better Auth by their address, so the issuer does not change it.
    const { context, email, emailVerified } = this;
    const isKept =
      !createdItsUser(account) || (!!email && email !== user.email && (await this.isAddressOutdated()));
    const address = isKept ? {} : await addressFor(context, user, { email, emailVerified });
    return (await updateRow(context, user, { ...this.nameAndImage(), ...address })) ?? user;
  }

  /** Whether the issuer has announced another address since it made the token. */
  private async isAddressOutdated(): Promise<boolean> {
    const { issuer, claims, issuedAt } = this.token;
    const announced = await announcedAddress(this.bridge, issuer.name, claims.sub);
    return !!announced && announced.at >= issuedAt && announced.value?.toLowerCase() !== this.email;
  }

  private deleteRow(model: string, id: string): Promise<void> {
    return this.context.adapter.delete({ model, where: [{ field: 'id', value: id }] }).catch(blameOthers);
  }

  private nameAndImage(): Pick<User, 'name' | 'image'> {
    return { name: this.profile.name ?? '', image: this.profile.image ?? null };
  }

  private allowed<T>(created: T | null): T {
    if (created) return created;
    throw new BridgeError(
      'access_denied',
      `One of Better Auth's databaseHooks refused ${quote(userId(this.token))}.`
    );
  }
}
