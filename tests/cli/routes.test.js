// What `routes` prints, run in nginx and compared with SvelteKit's own router.
import { Agent, get } from 'node:http';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, onTestFinished, test } from 'vitest';
import { exec, parse_route_id as parseRouteId } from '../../node_modules/@sveltejs/kit/src/utils/routing.js';
import { freePort } from '../../scripts/lib/servers.js';
import { hasNginx } from '../support/needs.js';
import { startNginx } from '../support/nginx.js';
import { makeApp, makeBetterAuthApp, viteConfig } from './apps.js';

const pages = (...ids) => Object.fromEntries(ids.map((id) => [`src/routes${id}/+page.svelte`, '']));
const NO_HOME = { 'src/routes/+page.svelte': null };

async function routes(app, ...flags) {
  const { stdout, exitCode } = await app.run(['routes', ...flags, '--json']);
  if (exitCode !== 0) throw new Error(stdout);
  return JSON.parse(stdout);
}

/** A function that says who answers a URL: an upstream by its name, or nginx by its status. */
async function inNginx(app, ...flags) {
  const { text } = await routes(app, '--nginx', ...flags);
  const [port, upstreamPort] = [await freePort(), await freePort()];
  onTestFinished(
    await startNginx(`
      upstream django { server 127.0.0.1:${upstreamPort}; }
      upstream sveltekit { server 127.0.0.1:${upstreamPort}; }
      server { listen 127.0.0.1:${upstreamPort}; return 200 $host; }
      map $arg_side $page_server { default django; new sveltekit; }
      server { listen 127.0.0.1:${port}; ${text}\n location / { proxy_pass http://django; } }`)
  );
  const agent = new Agent({ keepAlive: true, maxSockets: 4 });
  onTestFinished(() => agent.destroy());
  return (path) =>
    new Promise((resolve, reject) => {
      get(`http://127.0.0.1:${port}${path}`, { agent }, async (response) => {
        const body = (await response.toArray()).join('');
        resolve(response.statusCode === 200 ? body : response.statusCode);
      }).on('error', reject);
    });
}

async function inVite(app, ...flags) {
  const isDjangos = new RegExp((await routes(app, '--vite', ...flags)).text);
  return (path) => {
    const { pathname, search } = new URL(path, 'http://app');
    return isDjangos.test(pathname + search) ? 'django' : 'sveltekit';
  };
}

async function expectOwners(ownerOf, expected) {
  const wanted = Object.entries(expected).flatMap(([owner, paths]) => paths.map((path) => [path, owner]));
  const found = await Promise.all(wanted.map(async ([path]) => [path, String(await ownerOf(path))]));
  expect(Object.fromEntries(found)).toEqual(Object.fromEntries(wanted));
}

const PROXIES = [...(hasNginx() ? [['nginx', inNginx]] : []), ['Vite', inVite]];

describe.each(PROXIES)('%s', (_, behind) => {
  test("sends the app exactly the paths that SvelteKit's router matches, and their data", async () => {
    const matchers = {
      integer: 'export function match(value) { return /^\\d+$/.test(value); }',
      lang: "export const match = (value) => ['de', 'é'].includes(value);",
      pdf: 'export const match = (value) => /^.+\\.PDF$/i.test(value);'
    };
    const ids = [
      '/(shop)/orders',
      '/(shop)/orders/[id=integer]',
      '/[[lang=lang]]/(public)/about',
      '/teams/[team]/[[tab]]',
      '/files/[...path=pdf]',
      '/files/[name=pdf]/edit',
      '/é/[...path]/edit',
      '/about/v[major].[[minor]]',
      '/de/[x+2e]a+b'
    ];
    const modules = Object.entries(matchers).map(([name, code]) => [`src/params/${name}.js`, code]);
    const app = makeApp({ ...NO_HOME, ...pages(...ids), ...Object.fromEntries(modules) });
    const functions = {};
    for (const name in matchers)
      functions[name] = (await import(pathToFileURL(join(app.folder, `src/params/${name}.js`)).href)).match;
    const isRouted = (path) =>
      ids.map(parseRouteId).some(({ pattern, params }) => {
        const match = pattern.exec(path);
        return match && exec(match, params, functions);
      });

    const words = ['orders', 'about', 'teams', 'files', 'edit', 'de', 'é', '12', 'a.pdf', 'v1.2', '.a+b'];
    const longer = (paths) => paths.flatMap((path) => words.map((word) => `${path}/${word}`));
    const [one, two] = [longer(['']), longer(longer(['']))];
    const paths = [...one, ...two, ...longer(two.filter((path) => /^\/(?:orders|teams|files|é)/.test(path)))];
    const urls = (list) =>
      list.flatMap((path, index) => [path, path + ['/', '?next=/a/edit', '/__data.json?a=1'][index % 3]]);
    const [moved, others] = [paths.filter(isRouted), paths.filter((path) => !isRouted(path))];
    expect(moved.length).toBeGreaterThan(100);
    // The data of a path that is no route is never asked for.
    const django = urls(others).filter((url) => !url.includes('__data'));
    await expectOwners(await behind(app), {
      sveltekit: urls(moved),
      django: ['/', '/teams/?a=1', ...django]
    });
  });

  test("sends the app its files and the bridge's routes, and leaves Django's beside them", async () => {
    const app = makeApp({
      ...pages('/report.html'),
      'src/routes/feed/+server.ts': '',
      'src/routes/parts/+layout.svelte': '',
      'src/routes/parts/+page.server.test.ts': '',
      'src/service-worker.ts': '',
      'static/images/logo.svg': '',
      'static/a "b" $c; {é}.txt': '',
      'static/.well-known/security.txt': '',
      'static/.DS_Store': ''
    });
    await expectOwners(await behind(app), {
      sveltekit: [
        ...['/', '/__data.json', '/feed', '/report.html__data.json', '/service-worker.js'],
        ...['/_app/immutable/a.js', '/_app/remote/1a2b/save', '/_app/version.json'],
        ...['/images/logo.svg?v=2', '/a "b" $c; {é}.txt', '/.well-known/security.txt'],
        ...['/api/sso?token=a', '/api/sso/login', '/auth/session', '/auth/callback/github']
      ],
      django: [
        ...['/parts', '/feed/atom', '/reportxhtml', '/images/old.png', '/.DS_Store', '/_apple'],
        ...['/api/orders/', '/api/ssoo', '/auth/login/', '/auth/sessions/', '/sso/authorize/']
      ]
    });
  });

  test("follows the base path, appDir and Better Auth's routes", async () => {
    const app = makeBetterAuthApp({
      ...pages('/orders'),
      'vite.config.ts': viteConfig(
        "{ appDir: 'kit', paths: { base: '/v2.0' }, files: { assets: 'public' } }"
      ),
      'public/robots.txt': ''
    });
    const below = ['', '/', '/__data.json', '/orders', '/kit/a.js', '/api/sso/login', '/robots.txt'];
    await expectOwners(await behind(app), {
      sveltekit: [...below.map((path) => `/v2.0${path}`), '/api/auth/get-session'],
      django: [...below.slice(1), '/v2x0/orders', '/v2.0/_app/a.js', '/v2.0/auth/session']
    });
  });

  test('leaves to Django what --except names, and nothing else', async () => {
    const app = makeApp(pages('/orders', '/(shop)/orders/[id]', '/teams/[team]', '/teams/new'));
    await expectOwners(await behind(app, '--except', '/, /orders/export/,/teams/[team]'), {
      sveltekit: ['/orders', '/orders/7', '/orders/7/__data.json', '/teams/new', '/teams/new/__data.json'],
      django: ['/', '/orders/export', '/orders/export/?a=1', '/teams/red']
    });
  });

  test("never takes Django's side of the bridge, and warns of a route that takes all else", async () => {
    const app = makeApp(pages('/[...rest]'));
    await expectOwners(await behind(app), {
      sveltekit: ['/a/b'],
      django: ['/sso/authorize/', '/sso/jwks.json']
    });
    expect((await routes(app)).warnings).toEqual([
      expect.stringMatching(/^"\/\[\.\.\.rest\]" takes every path/)
    ]);
  });
});

test.runIf(hasNginx())(
  "the data of a page that Django serves is refused with 409, not Django's 404",
  async () => {
    const config = { 'vite.config.ts': viteConfig("{ router: { resolution: 'server' } }") };
    const app = makeApp({ ...pages('/orders', '/orders/[id]', '/notes'), ...config });
    await expectOwners(await inNginx(app, '--except', '/orders', '--share', '/notes'), {
      409: ['/orders/__data.json', '/notes/__data.json'],
      django: ['/orders/', '/notes'],
      sveltekit: [
        '/notes?side=new',
        '/notes/__data.json?side=new',
        '/orders/__route.js',
        '/orders/7/__route.js'
      ]
    });
  }
);

describe('a matcher', () => {
  const kit2 = (code) => ({ 'src/params/kind.ts': code });
  const kit3 = (code) => ({
    'src/params.ts': `import { defineParams } from '@sveltejs/kit/params';
export const params = defineParams({ other: () => {}, kind: ${code} });`
  });
  const appWith = (files) => makeApp({ ...pages('/of/[value=kind]'), ...files });

  describe.each(PROXIES)('in %s', (_, behind) => {
    test.each([
      kit2(
        "export const match = ((p: string): p is Kind => p === 'a' || p === 'b.c') satisfies ParamMatcher;"
      ),
      kit2("const KINDS = new Set(['a', 'b.c']);\nexport function match(p) { return KINDS.has(p); }"),
      kit2('const KIND = /^(a|b\\.[^"\\\\d-z]{1,2})$/;\nexport const match = (p) => KIND.test(p);'),
      kit3("(p) => { if (p !== 'a' && p !== 'b.c') return; return p; }"),
      kit3('(p) => (/^(?:A|B\\.[^D-Z])$/i.test(p) ? p : undefined)')
    ])('is read from %j', async (files) => {
      await expectOwners(await behind(appWith(files)), {
        sveltekit: ['/of/a', '/of/b.c'],
        django: ['/of/ab', '/of/bxc', '/of/b.d', '/of/b./', '/of/a/b.c']
      });
    });
  });

  test.each([
    kit2("import { isKind } from './kinds';\nexport const match = (p) => isKind(p);"),
    kit2('export const match = (p) => /\\d+/.test(p);'),
    kit2('export const match = (p) => /^a|b$/.test(p);'),
    kit2('export const match = (p) => /^\\p{L}+$/u.test(p);'),
    kit2("export const match = (p) => !['new'].includes(p);"),
    kit2("export const match = (p) => ['a'].includes(p.toLowerCase());"),
    kit2("const KINDS = ['a'];\nKINDS.push('b');\nexport const match = (p) => KINDS.includes(p);"),
    kit3('v.pipe(v.string(), v.toNumber())')
  ])('that cannot be read takes any value, with a warning: %j', async (files) => {
    const app = appWith(files);
    await expectOwners(await inVite(app), { sveltekit: ['/of/anything'] });
    expect((await app.run(['routes', '--nginx'])).stderr).toMatch(/^The matcher kind could not be read/);
  });
});

test("Vite keeps its own URLs and the app's modules", async () => {
  const sveltekit = ['/@vite/client', '/@fs/a.js', '/src/lib/a.ts?t=1', '/node_modules/.vite/deps/a.js'];
  await expectOwners(await inVite(makeApp()), {
    sveltekit: [...sveltekit, '/.svelte-kit/generated/root.js', '/package.json?import'],
    django: ['/@ada', '/static/admin/base.css', '/sources/']
  });
});

test('with no flag, the routes are listed with their owners', async () => {
  const app = makeApp(pages('/(shop)/orders/[id]', '/orders/new'));
  expect((await app.run(['routes', '--except', '/'])).stdout.split('\n')).toEqual([
    'sveltekit  /orders/new',
    'sveltekit  /orders/[id]',
    'django     /'
  ]);
});

test('paths that a reroute hook adds are said to be missing', async () => {
  const app = makeApp({ 'src/hooks.ts': 'export const reroute = ({ url }) => deLocalizeUrl(url).pathname;' });
  expect((await routes(app)).warnings).toEqual([expect.stringContaining('reroute in src/hooks.ts')]);
});

test.each([
  [/--except names "\/order", which is not a route/, pages('/orders'), ['--except', '/order']],
  [/--except names "", which is not a route/, pages('/orders'), ['--except', '/orders,']],
  [/paths\.base is computed.*--base/, { 'vite.config.ts': viteConfig('{ paths: { base } }') }, []],
  [/has no page and no endpoint/, NO_HOME, []],
  [/holds no SvelteKit app/, { 'package.json': '{}' }, []],
  [/not both/, {}, ['--vite']]
])('nothing is printed when %s', async (message, files, flags) => {
  const result = await makeApp(files).run(['routes', '--nginx', ...flags]);
  expect(result).toEqual({ exitCode: 2, stderr: expect.stringMatching(message) });
});
