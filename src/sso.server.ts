import { building } from '$app/environment';
import { env } from '$env/dynamic/private';
import { createBridge, issuerFromEnv } from 'sveltekit-sso-bridge';
import { openStore } from './store.server';

export const sso = createBridge({
  audience: env.SSO_AUDIENCE,
  issuers: { django: issuerFromEnv(env) },
  store: openStore(building ? 'memory:' : env.SSO_STORE),
  auth: { secret: env.AUTH_SECRET },
  protect: { '/dashboard': true, '/notes': true, '/shop': 'silent', '/admin': { roles: ['staff'] } },
  onAudit: (event) => console.info(JSON.stringify(event))
});
