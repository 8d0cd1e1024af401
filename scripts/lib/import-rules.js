// The direction of imports in src/lib, as an ESLint rule. docs/architecture.md draws it.
import { existsSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { root } from './run.js';

const LIBRARY = join(root, 'src', 'lib');

/** From top to bottom. A folder imports only from the lines below its own. The empty name is src/lib itself. */
const LAYERS = [
  [''],
  ['client', 'cli', 'testing'],
  ['sveltekit'],
  ['sveltekit/page', 'sveltekit/calls'],
  ['sveltekit/guard'],
  ['sveltekit/sign-out'],
  ['sveltekit/sign-in'],
  ['sveltekit/http'],
  ['calls'],
  ['sessions/authjs', 'sessions/better-auth'],
  ['sessions'],
  ['config'],
  ['keys', 'stores'],
  ['protocol'],
  ['platform']
];

/** Who may import a backend: only the files that wire the library together. */
const BACKENDS = ['sessions/authjs', 'sessions/better-auth'];

/** The files that keep to Node. Every other one may be reached from the main entry, which uses Web APIs only. */
export const NODE_FILES = ['cli/', 'keys/file.ts', 'keys/proxy.ts', 'node.ts'];

/** The one file of the server's that `client/` may import. It holds constants only. */
const SHARED_WITH_CLIENT = 'protocol/page.ts';

/** Each package, and the files or folders that may import it. */
const PACKAGES = [
  { name: /^(?:jose|zod|@noble\/hashes)(?:\/|$)/, from: [''] },
  { name: /^(?:node:|undici$)/, from: NODE_FILES, typesFrom: ['testing/', 'platform/runtime.ts'] },
  { name: /^@sveltejs\/kit$/, from: ['sveltekit/'], typesFrom: ['bridge.ts', 'config/'] },
  // The public API exposes Auth.js's config and session types.
  {
    name: /^@auth\/core(?:\/|$)/,
    from: ['sessions/authjs/'],
    typesFrom: ['bridge.ts', 'config/bridge-options.ts', 'sessions/session.ts']
  },
  { name: /^better-auth(?:\/|$)/, from: ['sessions/better-auth/'] }
];

const inLibrary = (path) => relative(LIBRARY, path).split(sep).join('/');
const isIn = (file, places = []) => places.some((place) => file.startsWith(place));

function layerOf(file) {
  const folders = LAYERS.flat().filter((folder) =>
    folder ? file.startsWith(`${folder}/`) : !file.includes('/')
  );
  const folder = folders.sort((a, b) => b.length - a.length)[0];
  return { folder, line: LAYERS.findIndex((names) => names.includes(folder)) };
}

function packageProblem(file, source, isTypeOnly) {
  const rule = PACKAGES.find(({ name }) => name.test(source));
  const isAllowed = isIn(file, rule?.from) || (isTypeOnly && isIn(file, rule?.typesFrom));
  return isAllowed && !file.startsWith('client/') ? undefined : `${file} may not import ${source}`;
}

function fileProblem(file, target) {
  const [from, to] = [layerOf(file), layerOf(target)];
  if (from.folder === undefined || to.folder === undefined) return 'Give this folder a place in LAYERS';
  if (isIn(target, NODE_FILES) && !isIn(file, NODE_FILES)) return 'The main entry uses Web APIs only';
  if (from.folder === to.folder) return undefined;
  if (from.folder === 'client' && target !== SHARED_WITH_CLIENT) return 'The browser gets no server code';
  if (BACKENDS.includes(to.folder) && from.folder !== '') return 'Use the interface in sessions/backend.ts';
  return to.line > from.line ? undefined : `${from.folder}/ may not import from ${to.folder || 'src/lib'}/`;
}

/** The source file behind a relative import, which names the compiled one. */
function sourceFile(source, importer) {
  return resolve(dirname(importer), source.replace(/\.js$/, '.ts'));
}

/** For import-x, which finds the cycles. */
export const resolver = {
  interfaceVersion: 3,
  name: 'library',
  resolve(source, importer) {
    const path = sourceFile(source, importer);
    return source.startsWith('.') && existsSync(path) ? { found: true, path } : { found: false };
  }
};

export const importDirection = {
  create(context) {
    const file = inLibrary(context.filename);
    function check(node) {
      if (!node.source) return;
      const source = node.source.value;
      const problem =
        typeof source !== 'string'
          ? 'Import by a fixed name'
          : source.startsWith('.')
            ? fileProblem(file, inLibrary(sourceFile(source, context.filename)))
            : packageProblem(file, source, node.importKind === 'type');
      if (problem) context.report({ node, message: `${problem}: see docs/architecture.md.` });
    }
    return { 'ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration': check };
  }
};
