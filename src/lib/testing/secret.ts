import type * as FileSystem from 'node:fs';
import { nodeProcess } from '../platform/runtime.js';

const FOLDER = 'node_modules/.cache/sveltekit-sso-bridge';
const FILE = `${FOLDER}/test-secret`;

/**
 * A random secret for this checkout, so that a test runner and the app that it starts agree on one, and nobody
 * else knows it. It is made when it is first needed.
 */
export function testSecret(): string {
  // Not imported, so that an app which mentions the test issuer still builds for Cloudflare Workers.
  const fs = nodeProcess()?.getBuiltinModule?.('node:fs') as typeof FileSystem;
  if (!fs.existsSync(FILE)) {
    const draft = `${FILE}-${crypto.randomUUID()}`;
    fs.mkdirSync(FOLDER, { recursive: true });
    fs.writeFileSync(draft, crypto.randomUUID() + crypto.randomUUID(), { mode: 0o600 });
    try {
      // Unlike a rename, this fails if another process has made the file meanwhile.
      fs.linkSync(draft, FILE);
    } catch (error) {
      if (!fs.existsSync(FILE)) throw error;
    } finally {
      fs.unlinkSync(draft);
    }
  }
  return fs.readFileSync(FILE, 'utf8');
}
