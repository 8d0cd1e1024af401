// An app in a process of its own, so that its memory can be measured. It forwards /upload/ to the URL in argv.
import { createServer } from 'node:http';
import { getRequest, setResponse } from '@sveltejs/kit/node';
import { createBridge, memoryStore } from '../../dist/index.js';
import { Server } from '../kit-app/.svelte-kit/output/server/index.js';
import { manifest } from '../kit-app/.svelte-kit/output/server/manifest.js';

const [port, apiUrl] = process.argv.slice(2);
const base = `http://127.0.0.1:${port}`;
const secret = 'a-secret-for-tests-0123456789-abcdefghijklmnop';
const sso = createBridge({
  audience: base,
  issuers: { django: { issuer: apiUrl, apiUrl, secrets: [secret], apiTimeoutMs: 120_000 } },
  store: memoryStore(),
  auth: { secret }
});

const ROUTES = {
  '/upload/': sso.forward,
  '/unread/': async (event) => Response.json((await sso.fetchAsVisitor(event)('/large/')).status),
  '/collect/': () => Response.json(globalThis.gc() ?? null),
  '/peak/': () => Response.json(process.resourceUsage().maxRSS * 1024)
};
const platform = {
  mount:
    () =>
    ({ event }) =>
      sso.handle({ event, resolve: ROUTES[event.url.pathname] })
};

const kit = new Server(manifest);
await kit.init({ env: {} });
createServer(async (incoming, outgoing) => {
  const request = await getRequest({ request: incoming, base, bodySizeLimit: 60_000_000 });
  await setResponse(outgoing, await kit.respond(request, { platform, getClientAddress: () => '127.0.0.1' }));
}).listen(port, '127.0.0.1', () => console.log('Listening'));
