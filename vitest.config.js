import { configDefaults, defineConfig } from 'vitest/config';
import { filesThatMockModules } from './scripts/lib/test-kinds.js';

const isolated = filesThatMockModules();

export default defineConfig({
  test: {
    setupFiles: ['tests/support/setup.js'],
    // Limits for a hang, not measures of speed.
    testTimeout: 60_000,
    hookTimeout: 240_000,
    maxWorkers: 2,
    silent: 'passed-only',
    // The built app must share SvelteKit's classes with the library, as it does in production.
    server: { deps: { external: [/\.svelte-kit\/output/] } },
    projects: [
      {
        extends: true,
        // Loading the library and its peers anew for each file would take longer than the tests.
        test: {
          name: 'shared',
          isolate: false,
          include: ['tests/**/*.test.js'],
          exclude: [...configDefaults.exclude, ...isolated]
        }
      },
      { extends: true, test: { name: 'isolated', include: isolated } }
    ]
  }
});
