// An impersonator who gave the user a password, a passkey or an account of their own could sign in as that user after
// the impersonation has ended.
import type { BetterAuthPlugin } from 'better-auth';
import { APIError, createAuthMiddleware } from 'better-auth/api';
import { bearerToken } from './internals.js';
import { fieldsOf } from './session-token.js';

type Hook = NonNullable<NonNullable<BetterAuthPlugin['hooks']>['before']>[number];

/** The routes of Better Auth and its plugins that give a signed-in user another way in. */
const ADDS_A_WAY_IN = [
  '/api-key/create',
  '/change-email',
  '/change-password',
  '/device/approve',
  '/email-otp/change-email',
  '/email-otp/request-email-change',
  '/link-social',
  '/passkey/generate-register-options',
  '/passkey/verify-registration',
  '/phone-number/verify',
  '/two-factor/enable'
];

export function refuseImpersonators(): Hook {
  return {
    // auth.api.setPassword has no path.
    matcher: ({ path, body }) =>
      path ? ADDS_A_WAY_IN.includes(path) : (body as { newPassword?: unknown })?.newPassword !== undefined,
    handler: createAuthMiddleware(async ({ context, headers, getSignedCookie }) => {
      const inCookie = await getSignedCookie(context.authCookies.sessionToken.name, context.secret);
      if (![inCookie || '', bearerToken(headers)].some((token) => fieldsOf(token)?.ref.actor)) return;
      throw new APIError('FORBIDDEN', {
        code: 'access_denied',
        message: 'The ways to sign in cannot be changed during an impersonation.'
      });
    })
  };
}
