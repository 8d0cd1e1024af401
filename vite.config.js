import { sveltekit } from '@sveltejs/kit/vite';
import { defineConfig } from 'vite';

export default defineConfig({
  plugins: [sveltekit()],
  // The library's dependencies, which the build of an app that installed it bundles too. Unbundled, they slow the start.
  ssr: { noExternal: ['@auth/core', '@noble/hashes', 'jose', 'zod'] },
  // adapter-node bundles the server again, and warns of one of zod's comments.
  build: { rolldownOptions: { output: { comments: { jsdoc: false } } } }
});
