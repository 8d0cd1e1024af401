import type { BetterAuthPlugin } from 'better-auth';
import { Checks } from './checks.js';
import { checkCookieCache } from './cookie-cache.js';
import { serverOnlyEndpoints } from './endpoints.js';
import { failSignOutInOutage, keepStatelessUser, refuseUnchecked } from './hooks.js';
import { refuseImpersonators } from './impersonation.js';
import { wrapInternalAdapter } from './internal-adapter.js';
import { afterPluginsStart, missingFromContext, surroundPlugins } from './internals.js';
import { hideListedTokens, resolveHandles } from './listed-tokens.js';
import { refuseOtherSignIn } from './other-sign-in.js';
import { responseLimits } from './response-limits.js';
import { checkPaths, PLUGIN_ID } from './settings.js';

/** The options of {@link ssoBridge}. */
export interface SsoBridgeOptions {
  /**
   * Lets users from an issuer also get a password, a passkey, a magic link or a social account. The issuer cannot
   * end the sessions that those start, so a user whom it has disabled can still get in.
   */
  allowOtherSignIn?: boolean;
  /**
   * More paths that someone who impersonates a user from an issuer may use, such as `/passkey/list-user-passkeys`.
   * List none that adds a way to sign in, or gives out a token or a right, since that outlasts the impersonation.
   */
  allowWhileImpersonating?: string[];
}

/** Better Auth takes the type of a session's user from `schema`. There is none at run time, and so no column. */
type SsoBridgePlugin = {
  id: 'sso-bridge';
  schema: {
    user: {
      fields: {
        permissions: { type: 'string[]'; required: false; input: false };
        locale: { type: 'string'; required: false; input: false };
      };
    };
  };
};

/** The Better Auth plugin that goes with `betterAuthSessions`. It adds no table, column or HTTP route. */
export function ssoBridge({
  allowOtherSignIn,
  allowWhileImpersonating = []
}: SsoBridgeOptions = {}): SsoBridgePlugin {
  checkPaths(allowWhileImpersonating);
  const plugin: BetterAuthPlugin & { id: typeof PLUGIN_ID } = {
    id: PLUGIN_ID,
    endpoints: serverOnlyEndpoints() as BetterAuthPlugin['endpoints'],
    hooks: {
      before: [refuseUnchecked(), refuseImpersonators(allowWhileImpersonating), resolveHandles()],
      after: [failSignOutInOutage(), keepStatelessUser(), hideListedTokens()]
    },
    init(context) {
      const checks = new Checks(context.logger);
      afterPluginsStart(context, () => {
        checks.missing = missingFromContext(context);
        if (checks.missing.length) return;
        surroundPlugins(context, plugin, { id: `${PLUGIN_ID}-last`, hooks: { after: responseLimits() } });
        checkCookieCache(context, checks);
        wrapInternalAdapter(context, checks, allowOtherSignIn === true);
      });
      return {
        context: { ssoBridge: checks },
        options: { databaseHooks: allowOtherSignIn === true ? undefined : refuseOtherSignIn(context) }
      };
    }
  };
  return plugin as SsoBridgePlugin;
}
