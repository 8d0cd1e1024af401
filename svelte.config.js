import adapter from '@sveltejs/adapter-node';

/** @type {import('@sveltejs/kit').Config} */
export default {
  kit: {
    adapter: adapter(),
    // The example imports the library by its public names, as an app that installed it would.
    alias: {
      'sveltekit-sso-bridge/client': 'src/lib/client/index.ts',
      'sveltekit-sso-bridge/sqlite': 'src/lib/stores/sqlite.ts',
      'sveltekit-sso-bridge/redis': 'src/lib/stores/redis.ts',
      'sveltekit-sso-bridge/postgres': 'src/lib/stores/postgres.ts',
      'sveltekit-sso-bridge': 'src/lib/index.ts'
    },
    typescript: {
      config(config) {
        config.include = config.include.filter((path) => !/\/tests?\//.test(path));
      }
    }
  }
};
