import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['tests/**/*.matrix.js', 'tests/**/*.release.js'],
    globalSetup: ['tests/packaged/support/workspace.js'],
    setupFiles: ['tests/support/setup.js'],
    maxWorkers: 2,
    // Limits for a hang, not measures of speed.
    testTimeout: 300_000,
    hookTimeout: 600_000,
    // As in vitest.config.js.
    server: { deps: { external: [/\.svelte-kit\/output/] } }
  }
});
