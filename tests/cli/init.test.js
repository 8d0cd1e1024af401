import { execFileSync, spawnSync } from 'node:child_process';
import { rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { parseEnv } from 'node:util';
import { describe, expect, test } from 'vitest';
import { root } from '../../scripts/lib/run.js';
import { chooseDriver } from '../../src/lib/cli/init/store.ts';
import { openProject } from '../../src/lib/cli/app/project.ts';
import { issuerFromEnv } from '../../src/lib/index.ts';
import { BETTER_AUTH, makeApp, makeBetterAuthApp, URLS, viteConfig } from './apps.js';

const BRIDGE = 'src/lib/server/sso.ts';
const JAVASCRIPT = { 'tsconfig.json': null };
const KIT_3 = { kit: '3.5.3' };

describe.each([
  ['Kit 2, TypeScript', () => makeApp(), 'ts', 'AUTH_SECRET'],
  ['Kit 2, JavaScript', () => makeApp(JAVASCRIPT), 'js', 'AUTH_SECRET'],
  ['Kit 3, TypeScript', () => makeApp({}, KIT_3), 'ts', 'AUTH_SECRET'],
  ['Kit 3, JavaScript', () => makeApp(JAVASCRIPT, KIT_3), 'js', 'AUTH_SECRET'],
  ['Kit 2, Better Auth', () => makeBetterAuthApp(), 'ts', 'BETTER_AUTH_SECRET'],
  ['Kit 3, Better Auth', () => makeBetterAuthApp({}, KIT_3), 'ts', 'BETTER_AUTH_SECRET']
])('%s', (name, make, type, secretName) => {
  test('gets a bridge, hooks, types and a secret that is not printed', async () => {
    const app = make();
    const { stdout } = await app.run(['init', ...URLS]);
    const env = parseEnv(app.read('.env'));
    expect(env).toEqual({
      SSO_DJANGO_URL: 'http://localhost:8000',
      SSO_AUDIENCE: 'http://localhost:5173',
      [secretName]: expect.stringMatching(/^[\w-]{64}$/)
    });
    expect(stdout).not.toContain(env[secretName]);
    expect(statSync(join(app.folder, '.env')).mode & 0o777).toBe(0o600);
    const bridge = app.read(`src/lib/server/sso.${type}`);
    const isKit3 = name.startsWith('Kit 3');
    expect(bridge).toContain(isKit3 ? "'$app/env/private'" : "'$env/dynamic/private'");
    expect(bridge.includes('betterAuthSessions(auth)')).toBe(name.endsWith('Better Auth'));
    expect(`src/env.${type}` in app.snapshot()).toBe(isKit3);
    expect(app.read(`src/hooks.server.${type}`)).toContain('export const { handle, init } = sso;');
    expect(app.read(`src/routes/+layout.server.${type}`)).toContain('url.pathname');
    expect(app.read(`src/hooks.client.${type}`)).toContain('export const init = () => watchSession();');
    expect(bridge).toContain('issuerFromEnv(env)');
    expect(app.read('src/app.d.ts')).toContain('sveltekit-sso-bridge');
  });

  test('is not changed by a second run, with or without flags', async () => {
    const app = make();
    await app.init();
    const before = app.snapshot();
    expect([(await app.init()).changed, (await app.init([])).changed]).toEqual([[], []]);
    expect(app.snapshot()).toEqual(before);
  });
});

test('Kit 3 is told of every variable that issuerFromEnv reads', async () => {
  const read = new Set();
  issuerFromEnv(new Proxy({}, { get: (_, name) => void read.add(name) }));
  const app = makeApp({}, KIT_3);
  await app.init();
  const declared = app.read('src/env.ts').match(/\w+(?=: optional)/g);
  expect(declared.sort()).toEqual([...read, 'AUTH_SECRET', 'SSO_AUDIENCE'].sort());
});

test.each([
  ['', true],
  ["{ paths: { origin: 'http://localhost:5173' } }", false]
])('adapter-node with the options %j gets ORIGIN: %s', async (options, isSet) => {
  const dependencies = { '@sveltejs/adapter-node': '6' };
  const app = makeApp({ 'vite.config.ts': viteConfig(options) }, { ...KIT_3, dependencies });
  await app.init();
  expect('ORIGIN' in parseEnv(app.read('.env'))).toBe(isSet);
});

describe('no file is changed, and all steps are printed, when', () => {
  const svelteConfig = (code) => () =>
    makeApp({ 'svelte.config.js': `import { shared } from './shared.js';\n${code}` });
  // As sv's add-on does it for D1.
  const PER_REQUEST = `${BETTER_AUTH.replace('auth = ', 'createAuth = (d1) => ')}export const auth = createAuth(null!);`;

  test.each([
    ['files.hooks is imported', svelteConfig('export default { kit: { files: { hooks: shared } } };')],
    ["SvelteKit's options are imported", svelteConfig('export default { kit: shared };')],
    ['they are spread', svelteConfig('export default { kit: { adapter, ...shared } };')],
    ['the whole config is imported', svelteConfig('export default shared;')],
    ["the plugin's argument is imported", () => makeApp({ 'vite.config.ts': viteConfig('shared') }, KIT_3)],
    [
      'the plugin is made elsewhere',
      () => makeApp({ 'vite.config.ts': "export { default } from './a';" }, KIT_3)
    ],
    [
      'Better Auth is made for each request',
      () => makeBetterAuthApp({ 'src/lib/server/auth.ts': PER_REQUEST })
    ],
    ['there are two Better Auths', () => makeBetterAuthApp({ 'src/lib/server/admin.ts': BETTER_AUTH })]
  ])('%s', async (_, make) => {
    const app = make();
    const before = app.snapshot();
    const { stdout, exitCode } = await app.run(['init', ...URLS]);
    expect([exitCode, app.snapshot()]).toEqual([0, before]);
    expect(stdout).toMatch(
      /^No file was changed\. [^]*SSO_AUDIENCE=[^]*createBridge\(\{[^]*sso\.handle[^]*watchSession\(\)[^]*url\.pathname[^]*SVELTEKIT_SSO/
    );
    expect(stdout).not.toContain('import { auth }');
  });
});

describe('the two URLs', () => {
  test('with no terminal, the built command names both flags and writes nothing', () => {
    const app = makeApp();
    const before = app.snapshot();
    const options = { cwd: app.folder, env: {}, encoding: 'utf8' };
    expect(spawnSync(process.execPath, [join(root, 'dist/cli/main.js'), 'init'], options)).toMatchObject({
      status: 2,
      stdout: '',
      stderr: expect.stringMatching(/Give --django with .*, and --app with /)
    });
    expect(app.snapshot()).toEqual(before);
  });

  test('with a terminal, only what is missing is asked for', async () => {
    const [app, questions] = [makeApp(), []];
    const ask = async (question) => questions.push(question) && ' https://app.example.com/ ';
    await app.run(['init', '--django', 'https://www.example.com/'], { ask });
    expect(questions).toEqual([expect.stringContaining('URL of this app')]);
    expect(parseEnv(app.read('.env'))).toMatchObject({
      SSO_DJANGO_URL: 'https://www.example.com',
      SSO_AUDIENCE: 'https://app.example.com'
    });
  });

  test.each([
    ['--django', 'localhost:8000', /--django must be a URL such as/],
    ['--django', 'http://django.example.com', /--django must use https/],
    ['--django', 'https://user:password@example.com', /no user name/],
    ['--app', 'http://localhost:5173/?a="', /--app must be a URL/],
    ['--app', 'http://localhost:5173/app', /paths\.base is ""/]
  ])('%s %s is refused before anything is written', async (flag, value, message) => {
    const app = makeApp();
    const before = app.snapshot();
    const result = await app.run(['init', ...URLS.with(URLS.indexOf(flag) + 1, value)]);
    expect(result).toMatchObject({ exitCode: 2, stderr: expect.stringMatching(message) });
    expect(app.snapshot()).toEqual(before);
  });

  test('values that the app has are kept, and the difference is printed', async () => {
    const app = makeApp({
      '.env': 'AUTH_SECRET=mine\nSSO_AUDIENCE=http://localhost:3000\nSSO_DJANGO_URL=\n'
    });
    expect((await app.init()).printed).toMatch(/which were kept.*\nSSO_AUDIENCE=http:\/\/localhost:5173\n/);
    expect(app.read('.env')).toBe(
      'AUTH_SECRET=mine\nSSO_AUDIENCE=http://localhost:3000\nSSO_DJANGO_URL=http://localhost:8000\n'
    );
  });
});

describe("SvelteKit's options", () => {
  const options =
    "{ paths: { base: '/app' }, files: { hooks: { server: 'src/server', client: 'src/client' } } }";

  test.each([
    ['vite.config.ts', viteConfig(options)],
    ['svelte.config.js', `const config = { kit: ${options} };\nexport default config;\n`]
  ])('are read from %s', async (path, config) => {
    const app = makeApp({ [path]: config });
    const { changed, printed } = await app.init();
    expect(changed).toEqual(expect.arrayContaining(['src/server.ts', 'src/client.ts']));
    expect(app.read(BRIDGE)).toContain("basePath: '/app',");
    expect(printed).toContain('"URL": "http://localhost:5173/app"');
  });
});

test.each([
  [/holds no SvelteKit app/, () => makeApp({ 'package.json': '{}' })],
  [/package\.json is not valid JSON/, () => makeApp({ 'package.json': '{' })],
  [/needs a server/, () => makeApp({}, { dependencies: { '@sveltejs/adapter-static': '3' } })],
  [/nothing in src calls betterAuth/, () => makeBetterAuthApp({ 'src/lib/server/auth.ts': null })]
])('an app that cannot be set up is told %s', async (message, make) => {
  const app = make();
  const before = app.snapshot();
  expect((await app.run(['init', ...URLS])).stderr).toMatch(message);
  expect(app.snapshot()).toEqual(before);
});

test('an app whose packages are not installed is told to install them', async () => {
  const app = makeApp();
  rmSync(join(app.folder, 'node_modules'), { recursive: true });
  const options = { cwd: app.folder, env: {}, encoding: 'utf8' };
  const { stderr } = spawnSync(process.execPath, [join(root, 'dist/cli/main.js'), 'init', ...URLS], options);
  expect(stderr).toMatch(/Run npm install/);
});

describe('git', () => {
  const git = (app, ...args) =>
    execFileSync('git', args, { cwd: app.folder, encoding: 'utf8', stdio: 'pipe' });

  test.each([null, '', 'node_modules', '.env*\n!.env\n', '*\n!*.ts\n!.en?\n', '\ufeff.env\r\n'])(
    'sees neither the secret nor the store when .gitignore was %j',
    async (gitignore) => {
      const app = makeApp({ '.gitignore': gitignore });
      git(app, 'init');
      await app.init();
      const hidden = ['.env', 'sso.sqlite3', 'sso.sqlite3-wal'];
      expect(git(app, 'check-ignore', ...hidden).split('\n')).toEqual([...hidden, '']);
    }
  );

  test('a tracked .env is left alone, and the secret goes to .env.local', async () => {
    const app = makeApp({ '.env': 'PUBLIC_NAME=shop\n' });
    git(app, 'init');
    git(app, 'add', '.env');
    await app.init();
    expect(app.read('.env')).toBe('PUBLIC_NAME=shop\n');
    expect(parseEnv(app.read('.env.local'))).toHaveProperty('AUTH_SECRET');
    expect(git(app, 'check-ignore', '.env.local')).toBe('.env.local\n');
  });
});

describe('Better Auth', () => {
  const AUTH = 'src/lib/server/auth.ts';

  test('gets the plugin before its own, and keeps its secret', async () => {
    const app = makeBetterAuthApp({ '.env': 'BETTER_AUTH_SECRET="mine"\n' });
    await app.init();
    expect(app.read(AUTH)).toContain('\t\tssoBridge(),\n\t\tsveltekitCookies(getRequestEvent) // last\n');
    expect(parseEnv(app.read('.env')).BETTER_AUTH_SECRET).toBe('mine');
  });

  test('that relies on AUTH_SECRET gets no new secret, which would sign everyone out', async () => {
    const app = makeBetterAuthApp({ '.env': 'AUTH_SECRET=mine\n' });
    expect((await app.init()).printed).toContain('secret: env.AUTH_SECRET,');
    expect(app.read('.env')).not.toContain('BETTER_AUTH_SECRET');
  });

  test.each([
    ['1.7.29', true],
    ['1.7.30', false]
  ])('1.7.30 beside a core of %s needs a step: %s', async (core, isNeeded) => {
    const app = makeBetterAuthApp({
      'node_modules/better-auth/package.json': '{"version": "1.7.30"}',
      'node_modules/@better-auth/core/package.json': `{"version": "${core}"}`
    });
    expect((await app.init()).printed.includes('-E @better-auth/core@1.7.30')).toBe(isNeeded);
  });

  test('with computed plugins is left alone, and the hook waits until the plugin is there', async () => {
    const source = BETTER_AUTH.replace(/\[[^]*\]/, 'plugins()');
    const app = makeBetterAuthApp({ [AUTH]: source });
    const { changed, printed } = await app.init();
    expect([app.read(AUTH), changed.includes('src/hooks.server.ts')]).toEqual([source, false]);
    expect(printed).toContain('plugins: [ssoBridge(), ');
    app.write(AUTH, source.replace('plugins()', '[ssoBridge(), ...plugins()]'));
    expect((await app.init()).changed).toEqual(['src/hooks.server.ts']);
  });
});

test.each([
  ['20.20.0', {}, 'libsql', ['libsql']],
  ['22.12.0', {}, 'libsql', ['libsql']],
  ['22.13.0', {}, undefined, []],
  ['24.0.0', { 'better-sqlite3': '12' }, 'better-sqlite3', []]
])('on Node %s with %j the driver is %s', (version, dependencies, module, install) => {
  const driver = chooseDriver(openProject(makeApp({}, { dependencies }).folder), version);
  expect([driver.module, driver.install]).toEqual([module, install]);
});

test("a JavaScript app that is type-checked is told to install the types of Node's driver", () => {
  const typesFor = (files) => chooseDriver(openProject(makeApp(files).folder), '24.0.0').installForTypes;
  expect(typesFor({ ...JAVASCRIPT, 'jsconfig.json': '{"extends":"$app/tsconfig"}' })).toEqual([
    '@types/node@24'
  ]);
  expect(typesFor(JAVASCRIPT)).toEqual([]);
});

test("adapter-node 5 is kept from bundling the bridge's packages, and the app keeps its own zod", async () => {
  const printedFor = async (version) => {
    const files = { 'node_modules/@sveltejs/adapter-node/package.json': JSON.stringify({ version }) };
    return (await makeApp(files, { dependencies: { '@sveltejs/adapter-node': version, zod: '3' } }).init())
      .printed;
  };
  expect(await printedFor('5.5.8')).toMatch(/^npm install "@auth\/core@[^"]+"$/m);
  expect(await printedFor('6.0.6')).not.toContain('@auth/core');
});
