import { join } from 'node:path';
import { serveApp } from '../../scripts/lib/examples.js';
import { freePort } from '../../scripts/lib/servers.js';
import { tempFolder } from '../../tests/support/temp.js';
import { AUTH_SECRET } from '../../tests/support/tokens.js';
import { buildBenchApp } from './build.js';
import { pin } from './cores.js';
import { issuerEnv } from './issuer.js';

/** @typedef {Awaited<ReturnType<typeof startApp>>} App */

export const appEnv = { ...issuerEnv, AUTH_SECRET, NODE_ENV: 'production', SSO_STORE: 'memory:' };

let build;

/** A path for a new SQLite database. */
export const newDatabase = () => join(tempFolder(), 'bench.sqlite3');

/**
 * Starts bench/app on the server's core.
 * @param {'bridge' | 'tagging' | 'sharedCookie' | 'credentials' | 'oidc' | 'betterAuth' | 'betterAuthBridge' | 'none'} hook
 * @param {Record<string, string>} [env]
 * @param {number} [port]
 */
export async function startApp(hook, env = {}, port) {
  build ??= buildBenchApp();
  port ??= await freePort();
  const { child, stop } = await serveApp(port, { ...appEnv, BENCH_HOOK: hook, ...env }, build);
  pin(child.pid, 'server');
  const origin = `http://127.0.0.1:${port}`;
  return {
    hook,
    port,
    origin,
    pid: child.pid,
    stop,
    /** @param {'calls' | 'memory' | 'startProfile' | 'stopProfile'} name */
    probe: async (name) => (await fetch(`${origin}/api/probe?name=${name}`)).json()
  };
}

/** @param {{ stop(): unknown }[]} servers */
export const stopAll = (servers) => Promise.all(servers.map((server) => server.stop()));
