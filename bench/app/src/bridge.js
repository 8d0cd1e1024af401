import { env } from '$env/dynamic/private';
import { createBridge, issuerFromEnv } from 'sveltekit-sso-bridge';
import { openStore } from './store.server';

export let sso;

/** The example's bridge. Its audit log is off unless `BENCH_AUDIT` is set, since the peers keep none. */
export function bridgeHandle(sessionOptions) {
  sso = createBridge({
    audience: env.SSO_AUDIENCE,
    issuers: { django: { ...issuerFromEnv(env), ...JSON.parse(env.BENCH_ISSUER_OPTIONS ?? '{}') } },
    store: openStore(env.SSO_STORE),
    protect: { '/dashboard': true, '/admin': { roles: ['staff'] } },
    onAudit: env.BENCH_AUDIT ? (event) => console.info(JSON.stringify(event)) : undefined,
    ...sessionOptions
  });
  return sso.handle;
}

/** The same, but a request with `x-tagging: 0` gets its page as SvelteKit rendered it, with no tag. */
export function taggingHandle() {
  const handle = bridgeHandle({ auth: { secret: env.AUTH_SECRET } });
  return ({ event, resolve }) => {
    const isTagged = event.request.headers.get('x-tagging') !== '0';
    return handle({ event, resolve: (inner, options) => resolve(inner, isTagged ? options : undefined) });
  };
}
