import { gzipSync } from 'node:zlib';
import { build } from 'vite';
import { expect, test } from 'vitest';

test('the client is under 5 KB gzipped, and has no dependency', async () => {
  const { output } = await build({
    configFile: false,
    publicDir: false,
    logLevel: 'silent',
    build: {
      write: false,
      rolldownOptions: { input: 'src/lib/client/index.ts', preserveEntrySignatures: 'strict' }
    }
  });
  const [{ code, moduleIds, exports }] = output;
  expect([output.length, exports]).toEqual([1, ['watchSession']]);
  expect(moduleIds.filter((id) => !/src\/lib\/(?:client\/\w+|protocol\/page)\.ts$/.test(id))).toEqual([]);
  expect(gzipSync(code, { level: 9 }).length).toBeLessThan(5000);
});
