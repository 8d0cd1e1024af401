import type { BetterAuthPlugin } from 'better-auth';
import { Checks } from './checks.js';
import { checkCookieCache } from './cookie-cache.js';
import { serverOnlyEndpoints } from './endpoints.js';
import { afterHooks, lastHooks, refuseUnchecked } from './hooks.js';
import { refuseImpersonators } from './impersonation.js';
import { wrapInternalAdapter } from './internal-adapter.js';
import { afterPluginsStart, missingFromContext, surroundPlugins } from './internals.js';
import { refuseOtherSignIn } from './other-sign-in.js';
import { PLUGIN_ID } from './settings.js';

/** The options of {@link ssoBridge}. */
export interface SsoBridgeOptions {
  /**
   * Lets users from an issuer also get a password, a passkey, a magic link or a social account. The issuer cannot
   * end the sessions that those start, so a user whom it has disabled can still get in.
   */
  allowOtherSignIn?: boolean;
}

/** The Better Auth plugin that goes with `betterAuthSessions`. It adds no table, column or HTTP route. */
export function ssoBridge({ allowOtherSignIn }: SsoBridgeOptions = {}): { id: 'sso-bridge' } {
  const plugin: BetterAuthPlugin & { id: typeof PLUGIN_ID } = {
    id: PLUGIN_ID,
    endpoints: serverOnlyEndpoints() as BetterAuthPlugin['endpoints'],
    hooks: { before: [refuseUnchecked(), refuseImpersonators()], after: afterHooks() },
    init(context) {
      const checks = new Checks(context.logger);
      afterPluginsStart(context, () => {
        checks.missing = missingFromContext(context);
        if (checks.missing.length) return;
        surroundPlugins(context, plugin, { id: `${PLUGIN_ID}-last`, hooks: { after: lastHooks() } });
        checkCookieCache(context, checks);
        wrapInternalAdapter(context, checks, allowOtherSignIn === true);
      });
      return {
        context: { ssoBridge: checks },
        options: { databaseHooks: allowOtherSignIn === true ? undefined : refuseOtherSignIn(context) }
      };
    }
  };
  return plugin;
}
