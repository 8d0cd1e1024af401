// What init does to code that the app already has.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { parseEnv } from 'node:util';
import { describe, expect, test } from 'vitest';
import { BETTER_AUTH, makeApp, makeBetterAuthApp, URLS } from './apps.js';

const HOOKS = 'src/hooks.server.js';
const withHooks = (source) => makeApp({ 'tsconfig.json': null, [HOOKS]: source });
const hookNamed = (name) => `({ event, resolve }) => { event.push('${name}'); return resolve(event); }`;
const OWN = hookNamed('own');

/** Runs the hooks that init wrote. The bridge and SvelteKit's `sequence` only record the order of calls. */
async function runHooks(app) {
  app.write(
    'src/lib/server/sso.js',
    `export const sso = { handle: ${hookNamed('bridge')}, started: 0, init: () => sso.started++ };`
  );
  app.write(
    'src/sequence.js',
    `export const sequence = (first, ...rest) => ({ event, resolve }) =>
      first ? first({ event, resolve: () => sequence(...rest)({ event, resolve }) }) : resolve(event);`
  );
  app.write('src/own.js', `export const handle = ${OWN}; export const other = 1;`);
  app.write(HOOKS, app.read(HOOKS).replaceAll('@sveltejs/kit/hooks', './sequence.js'));
  const load = (path) => import(pathToFileURL(join(app.folder, path)).href);
  const hooks = await load(HOOKS);
  await hooks.init();
  const order = hooks.handle({ event: [], resolve: (event) => event });
  return { hooks, order, started: (await load('src/lib/server/sso.js')).sso.started };
}

describe("the app's handle runs after the bridge's when it is", () => {
  test.each([
    ['a constant', `export const handle = ${OWN};`],
    [
      'a function',
      "export function handle({ event, resolve }) { event.push('own'); return resolve(event); }"
    ],
    [
      'in a sequence',
      `import { sequence } from '@sveltejs/kit/hooks';\nexport const handle = sequence(${OWN});`
    ],
    ['exported under another name', `const mine = ${OWN};\nexport { mine as handle };`],
    ['exported from another module', "export { handle } from './own.js';"],
    ['imported and exported', "import { handle } from './own.js';\nexport { handle };"],
    ['destructured', "import * as own from './own.js';\nexport const { handle } = own;"],
    ['beside variables named sso and sequence', `const sso = 1, sequence = 2;\nexport const handle = ${OWN}`],
    ['after a closing script tag', `const html = '</script>😀';\nexport const handle = ${OWN} // the end`]
  ])('%s', async (_, source) => {
    const app = withHooks(source);
    await app.init();
    expect((await app.init()).changed).toEqual([]);
    expect(await runHooks(app)).toMatchObject({ order: ['bridge', 'own'], started: 1 });
  });
});

test("the app's init and its other exports are kept", async () => {
  const app = withHooks(`import * as own from './own.js';
export const { handle, other } = own;
export let ready = false;
export async function init() { ready = true; }
`);
  await app.init();
  const { hooks, started } = await runHooks(app);
  expect([hooks.other, hooks.ready, started]).toEqual([1, true, 1]);
});

test.each([
  ['may be assigned again', `export let handle = ${OWN};`],
  ['may come from export *', "export * from './own.js';"],
  ['is in a file with a syntax error', 'export const handle = (']
])('a handle that %s is left alone, and the change is printed', async (_, source) => {
  const app = withHooks(source);
  const { printed } = await app.init();
  expect(app.read(HOOKS)).toBe(source);
  expect(printed).toMatch(/src\/hooks\.server\.js, which was left as it is[^]*sequence\(sso\.handle/);
});

describe("the client's hooks", () => {
  const CLIENT = 'src/hooks.client.js';
  const withClient = (source) => makeApp({ 'tsconfig.json': null, [CLIENT]: source });
  const CALLS = "import { calls } from './log.js';\n";

  test.each([
    ['no init', 'export const handleError = () => {};', ['watch']],
    [
      'an init function',
      `${CALLS}export async function init() { await 1; calls.push('own'); }`,
      ['watch', 'own']
    ],
    ['an init constant', `${CALLS}export const init = () => calls.push('own');`, ['watch', 'own']],
    ['an init from another module', "export { init } from './log.js';", ['watch', 'imported']]
  ])('with %s watch the session first, and once', async (_, source, order) => {
    const app = withClient(source);
    await app.init();
    expect((await app.init()).changed).toEqual([]);
    app.write(
      'src/log.js',
      `export const calls = [], watchSession = () => calls.push('watch'), init = () => calls.push('imported');`
    );
    app.write(CLIENT, app.read(CLIENT).replace('sveltekit-sso-bridge/client', './log.js'));
    const load = (path) => import(pathToFileURL(join(app.folder, path)).href);
    await (await load(CLIENT)).init();
    expect((await load('src/log.js')).calls).toEqual(order);
  });

  test.each([
    'export let init = () => {};',
    "export * from './own.js';",
    'const watchSession = 1;',
    'export ('
  ])('are left alone when they have %s, and the change is printed', async (source) => {
    const app = withClient(source);
    expect((await app.init()).printed).toContain(`Call watchSession from the init hook in ${CLIENT}`);
    expect(app.read(CLIENT)).toBe(source);
  });
});

test("the app's own sso module and root layout are kept", async () => {
  const own = {
    'src/lib/server/sso.ts': 'export const saml = 1;',
    'src/routes/+layout.server.ts': '// mine'
  };
  const app = makeApp(own);
  const { changed, printed } = await app.init();
  expect(app.snapshot()).toMatchObject(own);
  expect(changed).toContain('src/lib/server/sso-bridge.ts');
  expect(printed).toContain('+layout.server.ts read url.pathname');
});

test("the app's declared variables are kept", async () => {
  const source = `import { defineEnvVars } from '@sveltejs/kit/env';
export const variables = defineEnvVars({
  AUTH_SECRET: { description: 'mine' }
});`;
  const app = makeApp({ 'src/env.ts': source }, { kit: '3.5.3' });
  await app.init();
  const added = /^ {2}SSO_\w+: optional,\n|^\n\/\/ This accepts.*\nconst optional = .*\n/gm;
  expect(app.read('src/env.ts').replace(added, '')).toBe(source);
  expect(app.read('src/env.ts')).toMatch(/SSO_AUDIENCE[^]*SSO_DJANGO_URL[^]*SSO_API_URL/);
});

describe('an app that uses SvelteKitAuth', () => {
  const stock = (config) => ({
    'src/auth.ts': `import { SvelteKitAuth } from '@auth/sveltekit';
import GitHub from '@auth/sveltekit/providers/github';

export const { handle, signIn, signOut } = SvelteKitAuth(${config});
`,
    'src/hooks.server.ts': "export { handle } from './auth';\n"
  });

  test('shares its config with the bridge', async () => {
    const app = makeApp(stock('{ providers: [GitHub] }'));
    await app.init();
    expect(app.read('src/auth.ts')).toContain('auth: { secret: env.AUTH_SECRET, providers: [GitHub] },');
    expect(app.read('src/auth.ts')).toContain('{ handle, signIn, signOut } = SvelteKitAuth(sso.authConfig);');
    expect(app.read('src/hooks.server.ts')).toContain('sequence(sso.handle, appHandle)');
    expect((await app.init()).changed).toEqual([]);
  });

  test('with a config that is a function is left alone, and the change is printed', async () => {
    const files = stock('async (event) => ({ providers: [GitHub] })');
    const app = makeApp(files);
    expect((await app.init()).printed).toContain('Move the config of SvelteKitAuth from src/auth.ts');
    expect(app.snapshot()).toMatchObject(files);
  });
});

describe('files as people save them', () => {
  const FILES = {
    '.env': '# Réglages\nTITLE=Café\n',
    'src/app.d.ts': '// Déclarations\nexport {};\n',
    'src/hooks.server.ts': `// Créé à la main\nexport const handle = ${OWN};\n`,
    'src/lib/server/auth.ts': `// Sécurité\n${BETTER_AUTH}`
  };
  const SECRET = 'BETTER_AUTH_SECRET=0123456789-0123456789-0123456789\n';
  const crlf = (text) => text.replaceAll('\n', '\r\n');
  const saveAll = (files, save) =>
    Object.fromEntries(Object.keys(FILES).map((path) => [path, Buffer.from(save(files(path)))]));
  const original = (path) => FILES[path] + (path === '.env' ? SECRET : '');

  test.each([
    ['a BOM', (text) => `\ufeff${text}`],
    ['CRLF', crlf],
    ['UTF-16', (text) => Buffer.from(`\ufeff${crlf(text)}`, 'utf16le')],
    ['big-endian UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
    ['a Windows code page', (text) => Buffer.from(crlf(text), 'latin1')]
  ])('with %s get the same change, and keep their encoding', async (name, save) => {
    const [plain, saved] = [String, save].map((how) => makeBetterAuthApp(saveAll(original, how)));
    await plain.init();
    const { printed } = await saved.init();
    expect(saveAll(saved.bytes, (bytes) => bytes)).toEqual(saveAll(plain.read, save));
    expect(printed.includes('Save .env as UTF-8')).toBe(name.includes('UTF-16'));
    expect((await saved.init()).changed).toEqual([]);
  });

  test('an env file with no last newline keeps its last value', async () => {
    const app = makeApp({ '.env': 'TITLE=shop' });
    await app.init();
    expect(parseEnv(app.read('.env'))).toMatchObject({ TITLE: 'shop', SSO_AUDIENCE: URLS[3] });
  });

  test('a .gitignore in UTF-16, which git cannot read, stops init before there is a secret', async () => {
    const app = makeApp({ '.gitignore': Buffer.from('\ufeff.env\r\n', 'utf16le') });
    expect((await app.run(['init', ...URLS])).stderr).toMatch(/Git cannot read \.gitignore/);
    expect(app.snapshot()).not.toHaveProperty(['.env']);
  });
});
