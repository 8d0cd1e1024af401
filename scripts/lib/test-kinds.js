// Sorts the *.test.js files by what they need, going by what they import.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { root } from './run.js';

// A build of the library, a server or a browser. tests/kit-app is built once, and holds none of the library.
const HEAVY = /^(?:node:child_process|playwright-core|puppeteer-core|typescript)$|\/dist\//;

/**
 * @param {string} file
 * @param {Set<string>} seen
 * @returns {boolean}
 */
export function isHeavy(file, seen = new Set()) {
  if (seen.has(file) || !file.endsWith('.js') || !existsSync(file)) return false;
  seen.add(file);
  const imports = [...readFileSync(file, 'utf8').matchAll(/(?:from |import\(?) ?'([^']+)'/g)].map(
    ([, name]) => name ?? ''
  );
  return imports.some(
    (name) => HEAVY.test(name) || (name.startsWith('.') && isHeavy(join(dirname(file), name), seen))
  );
}

function testFiles() {
  return readdirSync(join(root, 'tests'), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.test.js') && !name.includes('node_modules'))
    .map((name) => join('tests', name));
}

/** The test files that need no build, server or browser, but for the property tests, which are slow. */
export function unitTestFiles() {
  return testFiles().filter((file) => !file.startsWith('tests/fuzz/') && !isHeavy(join(root, file)));
}

/** The test files that need a process of their own. */
export function filesThatMockModules() {
  return testFiles().filter((file) =>
    /\bvi\.(?:mock|doMock|resetModules)\(/.test(readFileSync(join(root, file), 'utf8'))
  );
}
