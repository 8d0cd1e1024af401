// A password, a magic link, a passkey or a social account would give a user from the issuer a way in that the issuer
// cannot close. Every one of them ends in a new session or account row, so that is where they are refused.
import type { AuthContext, BetterAuthOptions } from 'better-auth';
import { APIError } from 'better-auth/api';
import { createdItsUser, isBridgeAccount } from './accounts.js';
import { HOOKED_PATHS } from './internals.js';
import { isBridged } from './session-token.js';

export function refuseWithoutSso(): never {
  throw new APIError('FORBIDDEN', {
    code: 'sso_required',
    message: 'This account signs in through single sign-on.'
  });
}

/** Database hooks that keep the users whom the bridge created from signing in any other way. */
export function refuseOtherSignIn(context: AuthContext): BetterAuthOptions['databaseHooks'] {
  async function isIssuersUser(userId: string): Promise<boolean> {
    return (await context.internalAdapter.findAccounts(userId)).some(createdItsUser);
  }

  return {
    session: {
      create: {
        async before({ token, userId, impersonatedBy }) {
          // The admin plugin's impersonation is the administrator's way in, not the user's.
          if (!isBridged(token) && !impersonatedBy && (await isIssuersUser(userId))) refuseWithoutSso();
        }
      }
    },
    account: {
      create: {
        async before(account) {
          if (!isBridgeAccount(account) && (await isIssuersUser(account.userId))) refuseWithoutSso();
        }
      }
    },
    verification: {
      create: {
        // Better Auth then sends no mail, and answers as it does for an unknown address.
        before: async ({ value }, endpoint) =>
          endpoint?.path === HOOKED_PATHS.requestPasswordReset && (await isIssuersUser(value))
            ? false
            : undefined
      }
    }
  };
}
