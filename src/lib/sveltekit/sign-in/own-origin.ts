// Origins of one app share an audience, so a token for a preview names the origin that it was sent to. Anyone who
// can reach a server can choose its Host header, so that header must not say which origin this is.
import { isCloudflareWorker, isViteDev, nodeProcess } from '../../platform/runtime.js';
import { BridgeError, quote } from '../../protocol/errors.js';
import type { VerifiedToken } from '../../protocol/verify.js';

// SvelteKit 3 puts `paths.origin` in its place at build time.
declare const __SVELTEKIT_PATHS_ORIGIN__: string | undefined;

/** adapter-node's ORIGIN. Under its `envPrefix`, that is the one whose prefix also has a port or a socket. */
function originVariable(env: Record<string, string | undefined>): string | undefined {
  const prefixes = Object.keys(env).flatMap((name) => /^(.+)(?:PORT|SOCKET_PATH)$/.exec(name)?.[1] ?? []);
  return ['', ...prefixes].map((prefix) => env[`${prefix}ORIGIN`]).find(Boolean);
}

function ownOrigin(url: URL): string | undefined {
  const env = nodeProcess()?.env ?? {};
  // These hosts choose the deployment by the request's host name, so it is that deployment's own.
  if (env.VERCEL || isCloudflareWorker() || 'Netlify' in globalThis || isViteDev()) return url.origin;
  const built = typeof __SVELTEKIT_PATHS_ORIGIN__ === 'string' ? __SVELTEKIT_PATHS_ORIGIN__ : '';
  const configured = URL.parse(built || (originVariable(env) ?? ''))?.origin;
  return configured === url.origin ? configured : undefined;
}

export function checkOrigin({ claims }: VerifiedToken, url: URL): void {
  if (claims.sso_origin === undefined || claims.sso_origin === ownOrigin(url)) return;
  const problem =
    claims.sso_origin === url.origin
      ? 'only the request says that this app is there. If it is, set ORIGIN, or paths.origin on SvelteKit 3'
      : `this app is at ${quote(url.origin)}`;
  throw new BridgeError(
    'audience_mismatch',
    `The token is for the origin ${quote(claims.sso_origin)}, but ${problem}.`
  );
}
