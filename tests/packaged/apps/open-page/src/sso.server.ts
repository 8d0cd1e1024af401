import { createBridge, issuerFromEnv, memoryStore } from 'sveltekit-sso-bridge';
import { options } from './options.server';
import { env } from './variables.server';

export const sso = createBridge({
  audience: env.SSO_AUDIENCE,
  issuers: { django: issuerFromEnv(env) },
  store: memoryStore(),
  auth: { secret: env.AUTH_SECRET },
  protect: { '/dashboard': true, '/dashboard/fresh': { maxAuthAgeSeconds: 600 } },
  ...options
});
