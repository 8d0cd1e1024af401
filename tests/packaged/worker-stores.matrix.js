import { neonConfig } from '@neondatabase/serverless';
import { once } from 'node:events';
import { cpSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { build } from 'vite';
import { beforeAll, describe, expect, test } from 'vitest';
import { root } from '../../scripts/lib/run.js';
import { freePort, startServer } from '../../scripts/lib/servers.js';
import { storeChecks } from '../../src/lib/stores/conformance.ts';
import { startNeon, startTurso, startUpstash } from '../support/hosted-databases.js';
import { hasPostgres, hasRedis } from '../support/needs.js';
import { keyPair } from '../support/tokens.js';
import { installWrangler } from './support/hosts.js';
import { node24 } from './support/installs.js';
import { sh } from './support/shell.js';

const source = (name) => join(root, 'tests/packaged/worker-stores', name);
const key = await keyPair();
let folder;

beforeAll(async () => {
  folder = await installWrangler();
  cpSync(source('serve.js'), join(folder, 'serve.js'));
  await build({
    configFile: false,
    root: folder,
    logLevel: 'error',
    resolve: { conditions: ['workerd', 'browser'] },
    build: {
      lib: { entry: source('worker.js'), formats: ['es'], fileName: 'worker' },
      rolldownOptions: { external: ['cloudflare:workers'] }
    }
  });
});

test("a D1 binding type-checks as sqliteStore's argument", async () => {
  writeFileSync(
    join(folder, 'store.ts'),
    `import type { D1Database, KVNamespace } from '@cloudflare/workers-types/index.ts';
    import { sqliteStore } from ${JSON.stringify(join(root, 'src/lib/stores/sqlite.js'))};
    declare const env: { DB: D1Database; KV: KVNamespace };
    sqliteStore(env.DB);
    // @ts-expect-error
    sqliteStore(env.KV);`
  );
  const flags =
    '--strict --noEmit --skipLibCheck --allowImportingTsExtensions --module preserve --types node';
  const args = [...flags.split(' '), '--typeRoots', join(root, 'node_modules/@types'), 'store.ts'];
  expect(await sh(folder, join(root, 'node_modules/.bin/tsc'), args)).toBe('');
});

describe.runIf(hasPostgres() && hasRedis()).each([
  ['without Node compatibility', []],
  ['with Node compatibility', ['nodejs_compat']]
])('the stores on workerd %s', (_, flags) => {
  let port;
  beforeAll(async () => {
    const [neon, turso, upstash] = [await startNeon(), await startTurso(), await startUpstash()];
    const jwks = createServer((_, response) => response.end(JSON.stringify({ keys: [key.jwk] })));
    await once(jwks.listen(0, '127.0.0.1'), 'listening');
    const bindings = {
      JWKS_URL: `http://127.0.0.1:${jwks.address().port}/`,
      NEON_URL: neon.url,
      NEON_ENDPOINT: neonConfig.fetchEndpoint,
      TURSO_URL: turso.url,
      UPSTASH_URL: upstash.url
    };
    port = await freePort();
    const args = ['serve.js', port, JSON.stringify(bindings), ...flags];
    const server = await startServer(await node24(), args, { cwd: folder }, (output) =>
      output.includes('ready\n')
    );
    return async () => {
      // On this signal Miniflare ends workerd too.
      await server.stop('SIGTERM');
      jwks.close();
      await Promise.all([neon.stop(), turso.stop(), upstash.stop()]);
    };
  });

  async function request(...action) {
    const response = await fetch(`http://127.0.0.1:${port}`, {
      method: 'POST',
      body: JSON.stringify(action)
    });
    return response.json();
  }

  describe.each(['D1', 'Turso', 'Neon', 'Upstash'])('%s', (service) => {
    test('of 50 requests that write one key to a new database, one wins', async () => {
      const answers = await Promise.all(
        Array.from({ length: 50 }, (_, n) => request(service, 'compareAndSet', 'key', null, `${n}`, 60_000))
      );
      expect(answers.filter(({ result }) => result !== false)).toEqual([{ result: true }]);
      const winner = answers.findIndex(({ result }) => result);
      expect(await request(service, 'get', ['key'])).toEqual({ result: [`${winner}`] });
    });

    test.for(storeChecks)('$name', async ({ name }) => {
      expect(await request(service, 'check', name)).toEqual({ result: 'done' });
    });

    test('a request that ends in the middle of its calls holds up no other', async () => {
      await request(service, 'abandon');
      expect(await request(service, 'compareAndSet', 'later', null, 'a', 60_000)).toEqual({ result: true });
      expect(await request(service, 'get', ['later'])).toEqual({ result: ['a'] });
    });
  });

  test('a request that ends in the middle of loading keys holds up no other', async () => {
    await request('D1', 'abandonKeys');
    expect(await request('D1', 'keyIds')).toEqual({ result: [key.kid] });
  });

  test.each([
    ['storeOnSession', 'Pass the binding itself'],
    ['storeOnKv', 'Use a D1 binding']
  ])('%s is refused', async (action, fix) => {
    expect(await request('D1', action)).toEqual({
      code: 'config_invalid',
      message: expect.stringContaining(fix)
    });
  });
});
