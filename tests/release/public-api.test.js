import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { root } from '../../scripts/lib/run.js';
import { issuerFromEnv } from '../../src/lib/index.ts';
import { BridgeError, errorCodes } from '../../src/lib/protocol/errors.ts';

const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

/** Every export's declaration, and those of the library's types that it refers to, without comments. */
function declarations() {
  const entries = Object.entries(manifest.exports).filter(([, { types }]) => types);
  const files = entries.map(([, { types }]) => join(root, types));
  const program = ts.createProgram(files, { module: ts.ModuleKind.NodeNext, types: [], noLib: true });
  const checker = program.getTypeChecker();
  const printer = ts.createPrinter({ removeComments: true });
  const printed = new Map();

  function add(symbol) {
    const target =
      symbol && (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
    const node = target?.declarations?.[0];
    const file = node?.getSourceFile();
    const topLevel = node && (node.parent === file || ts.isVariableDeclaration(node));
    // Error codes are listed apart, without their wording.
    if (
      !topLevel ||
      !file.fileName.startsWith(join(root, 'dist')) ||
      printed.has(node) ||
      target.name === 'CODES'
    )
      return;
    printed.set(
      node,
      printer.printNode(ts.EmitHint.Unspecified, node, file).replace(/^(?:export |declare )+/, '')
    );
    const visit = (child) =>
      ts.isIdentifier(child) ? add(checker.getSymbolAtLocation(child)) : child.forEachChild(visit);
    node.forEachChild(visit);
  }

  const exported = entries.map(([path], index) => {
    const symbols = checker.getExportsOfModule(
      checker.getSymbolAtLocation(program.getSourceFile(files[index]))
    );
    symbols.forEach(add);
    return `${path}: ${symbols
      .map(({ name }) => name)
      .sort()
      .join(', ')}`;
  });
  const types = program.getSourceFile(join(root, 'dist/sessions/session.d.ts'));
  for (const node of types.statements.filter(ts.isModuleDeclaration))
    printed.set(node, printer.printNode(ts.EmitHint.Unspecified, node, types));
  return [...exported, '', ...[...printed.values()].sort()];
}

function variables() {
  const read = new Set();
  issuerFromEnv(new Proxy({}, { get: (_, name) => void read.add(name) }));
  return [...read].sort();
}

function commands() {
  const help = (...args) =>
    execFileSync(process.execPath, [join(root, manifest.bin['sso-bridge']), ...args, '--help'], {
      encoding: 'utf8'
    });
  return [...help().matchAll(/^ {2}([a-z]+) {2}/gm)].map(
    ([, name]) => `sso-bridge ${name} ${[...new Set(help(name).match(/--[a-z-]+/g))].sort().join(' ')}`
  );
}

// A difference is either an addition, to record with `vitest --update`, or a broken promise.
test('the public API is as recorded', async () => {
  const codes = errorCodes.map((code) => `${code} ${new BridgeError(code, '').status}`);
  const text = [...declarations(), '', ...codes, '', ...commands(), '', ...variables(), ''].join('\n');
  await expect(text).toMatchFileSnapshot('../fixtures/public-api-0.3.0.txt');
});

// Declarations that have widened since. released-program.ts shows that they take all that they took.
const WIDENED = [
  'store: Store;',
  'requireSession(',
  'interface User {',
  'type Env =',
  'type Resolve =',
  '}): TestIssuer;',
  ...['sqliteStore', 'postgresStore', 'redisStore', 'issuerFromEnv', 'ssoBridge', 'testIssuer'].map(
    (name) => `function ${name}(`
  )
];
const hasWidened = (line) => WIDENED.some((start) => line.trimStart().startsWith(start));

test.each([
  ['0.1.0', 'public-api.txt'],
  ['0.2.0', 'public-api-0.2.0.txt']
])('everything that %s had is still there', (_, released) => {
  const [before, now] = [released, 'public-api-0.3.0.txt'].map((name) =>
    readFileSync(join(root, 'tests/fixtures', name), 'utf8').split('\n')
  );
  // A list of exports or flags may have grown.
  const itemsOf = (line) => {
    const [, owner, list] = /^(\.\S*:|sso-bridge \w+) (.*)/.exec(line) ?? [];
    return owner ? list.split(/,? /).map((item) => `${owner} ${item}`) : [line];
  };
  const present = new Set(now.flatMap(itemsOf));
  expect(before.flatMap(itemsOf).filter((item) => !present.has(item) && !hasWidened(item))).toEqual([]);
});

test('a program written against 0.2.0 still compiles', () => {
  const program = ts.createProgram([join(import.meta.dirname, 'released-program.ts')], {
    strict: true,
    skipLibCheck: true,
    module: ts.ModuleKind.Preserve,
    target: ts.ScriptTarget.ESNext,
    types: ['node']
  });
  expect(ts.getPreEmitDiagnostics(program).map(({ messageText }) => messageText)).toEqual([]);
});
