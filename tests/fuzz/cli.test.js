import { execFileSync, spawnSync } from 'node:child_process';
import { parseEnv } from 'node:util';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { AppFiles } from '../../src/lib/cli/app/files.ts';
import { openProject } from '../../src/lib/cli/app/project.ts';
import { callsOf, parseSource } from '../../src/lib/cli/app/source.ts';
import { djangoChecks } from '../../src/lib/cli/doctor/django-checks.ts';
import { parseVariables } from '../../src/lib/cli/app/env-file.ts';
import { readProtect } from '../../src/lib/cli/doctor/guards.ts';
import { readAddresses } from '../../src/lib/cli/init/addresses.ts';
import { isIgnored } from '../../src/lib/cli/init/git.ts';
import { addHooks } from '../../src/lib/cli/init/hooks.ts';
import { decodeFile, plainText } from '../../src/lib/keys/file.ts';
import { makeApp } from '../cli/apps.js';
import { holds } from '../support/property.js';
import { damage, value } from './arbitraries.js';

const app = makeApp();
const joined = (pieces, maxLength, separator = '') =>
  fc.array(fc.constantFrom(...pieces), { maxLength }).map((list) => list.join(separator));

/** What `work` returns, or `undefined` if it refuses with the command's own error. */
async function unlessRefused(work) {
  try {
    return await work();
  } catch (error) {
    expect(error.code).toBe('config_invalid');
    return undefined;
  }
}

test('a file that is read as text keeps its bytes when a line is added', () => {
  const text = fc.string({ unit: 'grapheme' }).map((rest) => `#${rest}`);
  const bytes = fc.oneof(
    fc.uint8Array({ minLength: 2 }).map(Buffer.from),
    fc
      .tuple(fc.constantFrom('', '\ufeff'), text, fc.constantFrom('utf8', 'utf16le', 'latin1'))
      .map(([bom, body, encoding]) => Buffer.from(bom + body, encoding))
  );
  return holds(
    fc.asyncProperty(bytes, async (before) => {
      app.write('file', before);
      const files = new AppFiles(app.folder);
      if (!(await unlessRefused(() => files.open('file')))) return;
      files.append('file', 'A=1\n');
      files.save();
      expect(app.bytes('file').subarray(0, before.length)).toEqual(before);
      expect(plainText(decodeFile(app.bytes('file'), 'file'))).toMatch(/A=1\n$/);
    }),
    100
  );
});

test("an env file's values are those that Node reads, whatever bytes its comments have", () => {
  const word = fc.stringMatching(/^[\w:/.=+-]{1,20}$/);
  const comment = fc.uint8Array({ min: 32 }).map((bytes) => Buffer.from(bytes).toString('latin1'));
  const line = fc.record({
    prefix: fc.constantFrom('', 'export '),
    name: fc.constantFrom('SSO_AUDIENCE', 'SSO_DJANGO_URL', 'SSO_API_URL', 'BETTER_AUTH_SECRET'),
    quote: fc.constantFrom('', '"', "'"),
    word,
    comment
  });
  const assignment = ({ prefix, name, quote, word }) => `${prefix}${name}=${quote}${word}${quote}`;
  return holds(
    fc.property(fc.array(line), fc.constantFrom('\n', '\r\n'), (lines, end) => {
      const saved = lines.map((one) => `# ${one.comment}${end}${assignment(one)} # ${one.comment}${end}`);
      const text = plainText(decodeFile(Buffer.from(saved.join(''), 'latin1'), '.env'));
      expect(parseVariables(text, '.env')).toEqual({ ...parseEnv(lines.map(assignment).join('\n')) });
    })
  );
});

test('a file that .gitignore is taken to hide is hidden from git', () => {
  execFileSync('git', ['init', '--quiet'], { cwd: app.folder });
  const pattern = joined(['.env', '.e', 'nv', '*', '**', '/', '?', '[e]', '\\', ' ', '#', '!'], 3);
  const line = fc.tuple(fc.constantFrom('', '!'), pattern).map((parts) => parts.join(''));
  return holds(
    fc.property(fc.constantFrom('', '.env'), fc.array(line, { maxLength: 3 }), (first, lines) => {
      const text = [first, ...lines].join('\n');
      if (!isIgnored(text, '.env')) return;
      app.write('.gitignore', text);
      expect(spawnSync('git', ['check-ignore', '.env'], { cwd: app.folder }).status).toBe(0);
    })
  );
});

test('a URL that init accepts needs no escaping in Python, JavaScript or an env file', () => {
  const tail = joined([...'/.:@#?$"\'`\\%{} \né', 'app', '8000', '..', '%22'], 5);
  const url = fc.oneof(
    tail.map((rest) => `https://example.com${rest}`),
    tail.map((rest) => `https://example.com/${rest}`),
    fc.webUrl()
  );
  return holds(
    fc.asyncProperty(url, fc.constantFrom('django', 'app'), async (given, flag) => {
      const flags = { django: 'https://a.example', app: 'https://b.example', [flag]: given };
      const found = await unlessRefused(() => readAddresses({ flags }, {}, ''));
      if (found) expect(found[flag]).toMatch(/^https?:\/\/[^\s"'`\\$#{}]*[^/]$/);
    })
  );
});

const bridgeCall = (protect) =>
  `import { createBridge } from 'sveltekit-sso-bridge';\ncreateBridge({ protect: ${protect} });`;

function protectIn(text) {
  const source = parseSource(new AppFiles(app.folder), 'sso.ts', text);
  const [call] = source ? callsOf(source, /^sveltekit-sso-bridge$/, 'createBridge') : [];
  return call && readProtect({ source, call });
}

test('protect is read as JavaScript would read it', () => {
  const path = fc.oneof(fc.string({ unit: 'grapheme' }), joined(['</script', '>', '*/', "'"], 5));
  const rules = fc.dictionary(
    path.map((rest) => `/${rest}`),
    fc.constantFrom(true, false, 'silent'),
    { maxKeys: 4 }
  );
  return holds(
    fc.property(rules, (protect) => {
      expect(protectIn(bridgeCall(JSON.stringify(protect)))).toEqual({ ...protect });
    }),
    100
  );
});

test('a damaged module gives rules, a reason or nothing, and never an exception', () => {
  const text = bridgeCall("{ ...{ '/a': true }, [`/b`]: { roles: ['x'] } as const, '/c': 'silent' }");
  return holds(
    fc.property(damage, (spoil) => {
      expect(['object', 'string', 'undefined']).toContain(typeof protectIn(spoil(text)));
    }),
    100
  );
});

test("adding the hooks keeps every word of the app's own, and adding them again changes nothing", () => {
  const statement = fc.constantFrom(
    "import { sequence } from '@sveltejs/kit/hooks';",
    "import { sequence as chain } from '@sveltejs/kit/hooks'; // why",
    'export const handle = sequence(first, second);',
    'export const handle: Handle = (async ({ event }) => mine(event)) satisfies Handle;',
    'export async function handle(input) { return mine(input); }',
    "export { handle, handleError } from './own';",
    "export { /* kept */ own as handle } from './own';",
    'export const { handle, signIn } = makeAuth();',
    'export const init = () => start();',
    'export function init() { start(); }',
    'export let handle = mine;',
    "export * from './own';",
    "const sso = '</script>é😀';",
    '// @ts-check',
    '/** A comment. */'
  );
  const module = fc.tuple(fc.uniqueArray(statement, { maxLength: 4 }), fc.constantFrom('\n', '\r\n', ' '));
  const [path, location] = ['src/hooks.server.ts', { exportedBy: 'src/sso.ts', madeIn: 'src/sso.ts' }];
  return holds(
    fc.property(module, ([statements, separator]) => {
      const before = statements.join(separator);
      app.write(path, before);
      const project = openProject(app.folder);
      const { isHooked } = addHooks(project, location);
      const after = project.files.open(path).text;
      if (!isHooked) return void expect(after).toBe(before);
      expect(after.match(/\w+/g)).toEqual(expect.arrayContaining(before.match(/\w+/g) ?? []));
      expect(after).toMatch(/sso\d?\.handle/);
      addHooks(project, location);
      expect(project.files.open(path).text).toBe(after);
    }),
    100
  );
});

test("no answer but Django's ok, with the app's key, passes the check of calls", () => {
  const issuer = { audience: 'a', apiUrl: 'https://a.example', loginUrl: 'https://a.example/sso/authorize/' };
  const status = fc.record({
    calls: fc.oneof(fc.constantFrom('ok', 'off', 'keys_unavailable'), value),
    kids: fc.oneof(fc.constantFrom(['k'], ['other'], 'k'), value)
  });
  return holds(
    fc.asyncProperty(fc.oneof(status.map(JSON.stringify), fc.json(), fc.string()), async (body) => {
      const fetch = async (url) => new Response(url.includes('status') ? body : '{"keys":[{"kid":"k"}]}');
      const [check] = await djangoChecks(issuer, { url: 'https://b.example', permissions: [] }, fetch);
      expect(check.status === 'pass').toBe(body === '{"calls":"ok","kids":["k"]}');
    })
  );
});
