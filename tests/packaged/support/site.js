import { join } from 'node:path';
import { afterAll, beforeAll } from 'vitest';
import { serveApp } from '../../../scripts/lib/examples.js';
import { freePort } from '../../../scripts/lib/servers.js';
import { Client } from '../../support/client.js';
import { startDjango } from '../../support/django.js';
import { AUTH_SECRET } from '../../support/tokens.js';
import { buildApp } from './apps.js';
import { unset } from './shell.js';

/** Django, and the address at which it expects the app. The suite's apps take turns there. */
export function useSite({ protocol = 'http', host = '127.0.0.1', base = '', settings } = {}) {
  const site = {
    /** What a server of the app needs in its environment. */
    env: () => ({ ...site.django.env, AUTH_SECRET, SSO_AUDIENCE: site.url }),

    /** Serves an app's production build, and returns the function that stops it. */
    async serve(name, { env, kit, port = site.port } = {}) {
      const { folder, node } = await buildApp(name, kit);
      const all = { ...unset, ...site.env(), NODE_ENV: 'production', ORIGIN: site.origin, ...env };
      site.server = await serveApp(port, all, join(folder, 'build'), node);
      const { stop } = site.server;
      return () => stop();
    },

    /** A client that is logged in at Django and has not yet been to the app. */
    async visitor(username) {
      const client = new Client(site.origin);
      await site.django.logIn(client, username);
      return client;
    },

    async signedIn(username) {
      const client = await site.visitor(username);
      await client.follow(`${base}/api/sso/login`);
      return client;
    }
  };
  beforeAll(async () => {
    site.port = await freePort();
    site.origin = `${protocol}://${host}:${site.port}`;
    site.url = site.origin + base;
    site.django = await startDjango(site.url, settings);
  });
  afterAll(() => site.django?.stop());
  return site;
}
