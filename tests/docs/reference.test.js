import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { root } from '../../scripts/lib/run.js';
import { issuerSchema } from '../../src/lib/config/issuer-options.ts';
import { BridgeError, errorCodes } from '../../src/lib/protocol/errors.ts';
import { optionsSchema } from '../../src/lib/config/bridge-options.ts';
import { links, pages, prose, read } from './pages.js';

const anchors = (page) =>
  [...prose(page).matchAll(/^#+ (.+)$/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-')
  );

test.each(pages)('the links in %s lead somewhere', (page) => {
  const broken = links(page).filter(({ target }) => {
    if (/^https?:/.test(target)) return false;
    const [path, anchor] = target.split('#');
    const file = path ? join(dirname(page), path) : page;
    return !existsSync(join(root, file)) || (anchor && !anchors(file).includes(anchor));
  });
  expect(broken).toEqual([]);
});

test('the README lists every page of docs/', () => {
  const listed = links('README.md').map(({ target }) => target);
  expect(pages.filter((page) => page.startsWith('docs/') && !listed.includes(page))).toEqual([]);
});

test('every error code is documented, with its status, and no other', () => {
  const rows = [...read('docs/reference/errors.md').matchAll(/^\| `(\w+)` +\| (\d+) /gm)].map(
    ([, code, status]) => `${code} ${status}`
  );
  expect(rows.sort()).toEqual(errorCodes.map((code) => `${code} ${new BridgeError(code, '').status}`).sort());
});

test('every option is documented', () => {
  const names = [optionsSchema, issuerSchema].flatMap(({ shape }) => Object.keys(shape));
  expect(names.filter((name) => !read('docs/reference/options.md').includes(`\n| \`${name}\``))).toEqual([]);
});

test.each(['docs/guarantees.md', 'docs/asvs.md'])('each test that %s names exists', (page) => {
  const proofs = links(page).filter(({ target }) => target.includes('tests/'));
  expect(proofs.filter(({ text, target }) => !read(join('docs', target)).includes(text))).toEqual([]);
});

test("every one of Django's system checks is documented, and no other", () => {
  const folder = 'python/sveltekit_sso/checks';
  const files = readdirSync(join(root, folder)).filter((name) => name.endsWith('.py'));
  const ids = (text) => [...new Set(text.match(/sveltekit_sso\.[EW]\d+/g))].sort();
  expect(ids(read('docs/reference/django.md'))).toEqual(
    ids(files.map((name) => read(join(folder, name))).join())
  );
});

test('each guarantee names a test', () => {
  const tables = read('docs/guarantees.md').match(/^\| Guarantee.*\n(?:\|.*\n)+/gm);
  const rows = tables.flatMap((table) => table.trim().split('\n').slice(2));
  expect(rows.filter((row) => !row.includes('tests/'))).toEqual([]);
});
