import type * as NodeCrypto from 'node:crypto';
import type * as NodeFs from 'node:fs';

interface NodeProcess {
  env?: Record<string, string | undefined>;
  getBuiltinModule?(name: string): unknown;
}

/** Node's `process`, on runtimes that have one. Reaching it this way keeps bundlers from adding Node's modules. */
export function nodeProcess(): NodeProcess | undefined {
  return (globalThis as { process?: NodeProcess }).process;
}

/** Cloudflare Workers allow no I/O outside a request, and cancel what a finished request left running. */
export function isCloudflareWorker(): boolean {
  return (globalThis as { navigator?: Navigator }).navigator?.userAgent === 'Cloudflare-Workers';
}

/**
 * Whether work may outlive the request that started it, or serve another request. Edge runtimes cancel a
 * request's timers and I/O when it ends, and another request that waited for them would hang.
 */
export function canShareWork(): boolean {
  return !isCloudflareWorker() && !('EdgeRuntime' in globalThis);
}

/** Node's file system, on runtimes that have one. */
export function nodeFs(): typeof NodeFs | undefined {
  return nodeProcess()?.getBuiltinModule?.('node:fs') as typeof NodeFs | undefined;
}

/**
 * Node's own crypto, which is several times as fast as Web Crypto on short inputs. Other runtimes imitate the module,
 * some only in part, so they keep to Web Crypto.
 */
export function nodeCrypto(): typeof NodeCrypto | undefined {
  if (isCloudflareWorker() || ['Deno', 'Bun', 'EdgeRuntime'].some((name) => name in globalThis))
    return undefined;
  return nodeProcess()?.getBuiltinModule?.('node:crypto') as typeof NodeCrypto | undefined;
}

/** Whether SvelteKit's development server is running this code. It sets this global, and no build does. */
export function isViteDev(): boolean {
  return '__SVELTEKIT_TRACK__' in globalThis && nodeProcess()?.env?.NODE_ENV === 'development';
}
