import { env } from '$env/dynamic/private';

// Each process loads only its own hook.
const hooks = {
  bridge: async () => (await import('./bridge.js')).bridgeHandle({ auth: { secret: env.AUTH_SECRET } }),
  tagging: async () => (await import('./bridge.js')).taggingHandle(),
  sharedCookie: async () => (await import('./shared-cookie.js')).sharedCookieHandle,
  credentials: async () => (await import('./peers.js')).credentialsHandle(),
  oidc: async () => (await import('./peers.js')).oidcHandle(),
  betterAuth: async () => (await import('./better-auth.js')).stockHandle(),
  betterAuthBridge: async () => (await import('./better-auth.js')).handleWithPlugin()
};

/** Without `BENCH_HOOK`, the app has no hook. */
export const handle = await hooks[env.BENCH_HOOK]?.();
