// Reads an app's modules without running them, using the parser in the app's own copy of Svelte.
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { usageError } from '../command.js';
import type { AppFiles } from './files.js';

/** The fields of an ESTree node that are used here. Which of them a node has depends on its type. */
export interface Node {
  type: string;
  start: number;
  end: number;
  name?: string;
  kind?: string;
  operator?: string;
  regex?: { pattern: string; flags: string };
  computed?: boolean;
  importKind?: string;
  exportKind?: string;
  value?: unknown;
  alternate?: Node | null;
  argument?: Node;
  body?: Node | Node[];
  callee?: Node;
  consequent?: Node;
  declaration?: Node | null;
  exported?: Node | null;
  expression?: Node;
  id?: Node;
  imported?: Node;
  init?: Node | null;
  key?: Node;
  left?: Node;
  local?: Node;
  object?: Node;
  property?: Node;
  right?: Node;
  source?: Node | null;
  test?: Node;
  arguments?: Node[];
  declarations?: Node[];
  elements?: (Node | null)[];
  expressions?: Node[];
  params?: Node[];
  properties?: Node[];
  quasis?: { value: { cooked: string } }[];
  specifiers?: Node[];
}

/** A parsed module. Positions are offsets into `text`. */
export interface Source {
  path: string;
  text: string;
  statements: Node[];
  /** Every node, parents first. */
  nodes: Node[];
}

interface Compiler {
  parse(text: string): { module: { content: { body: Node[] } } };
}

const OPENING_TAG = '<script context="module" lang="ts">';
// A closing tag in a string or a comment would end the script. The stand-in has the same length.
const [CLOSING_TAG, STAND_IN] = ['</script', '<\ufdd0script'];

function compilerOf(folder: string): Compiler {
  try {
    return createRequire(join(folder, 'package.json'))('svelte/compiler') as Compiler;
  } catch {
    throw usageError(
      "Svelte is not installed, and its parser is needed to read the app's code. Run npm install."
    );
  }
}

function collect(value: unknown, nodes: Set<Node>): void {
  if (typeof value !== 'object' || value === null || nodes.has(value as Node)) return;
  if (typeof (value as Node).type === 'string') nodes.add(value as Node);
  for (const [field, child] of Object.entries(value)) {
    if (field !== 'loc' && !field.endsWith('Comments')) collect(child, nodes);
  }
}

function restoreClosingTags(node: Node): void {
  if (typeof node.value === 'string') node.value = node.value.replaceAll(STAND_IN, CLOSING_TAG);
  // A tagged template with an invalid escape has no cooked text.
  for (const { value } of node.quasis ?? []) value.cooked &&= value.cooked.replaceAll(STAND_IN, CLOSING_TAG);
}

/** Parses JavaScript or TypeScript. Returns `undefined` if the text is not valid. */
export function parseSource(files: AppFiles, path: string, text = files.open(path).text): Source | undefined {
  const compiler = compilerOf(files.folder);
  const script = `${OPENING_TAG}${text.replaceAll(CLOSING_TAG, STAND_IN)}\n</script>`;
  try {
    const statements = compiler.parse(script).module.content.body;
    const nodes = new Set<Node>();
    collect(statements, nodes);
    for (const node of nodes) {
      node.start -= OPENING_TAG.length;
      node.end -= OPENING_TAG.length;
      restoreClosingTags(node);
    }
    return { path, text, statements, nodes: [...nodes] };
  } catch {
    return undefined;
  }
}

export function textOf(source: Source, node: Node): string {
  return source.text.slice(node.start, node.end);
}

/** The name that an identifier or a quoted key spells. */
export function nameOf(node: Node | null | undefined): string | undefined {
  return node?.type === 'Literal' ? String(node.value) : node?.name;
}

/** What the module calls the export `name` of a module that `from` matches. `*` is the whole module. */
export function importedAs(source: Source, from: RegExp, name: string): string | undefined {
  return source.statements
    .filter((node) => node.type === 'ImportDeclaration' && node.importKind !== 'type')
    .filter((node) => from.test(nameOf(node.source) ?? ''))
    .flatMap((node) => node.specifiers ?? [])
    .find(({ type, imported }) => (type === 'ImportNamespaceSpecifier' ? '*' : nameOf(imported)) === name)
    ?.local?.name;
}

/** Each call of an imported function, under whatever name it was imported. */
export function callsOf(source: Source, from: RegExp, name: string): Node[] {
  const [local, namespace] = [importedAs(source, from, name), importedAs(source, from, '*')];
  return source.nodes.filter(({ type, callee }) => {
    if (type !== 'CallExpression' || !callee) return false;
    if (callee.type === 'Identifier') return callee.name === local;
    return namespace !== undefined && callee.object?.name === namespace && callee.property?.name === name;
  });
}

/** How often a name is declared or used as a variable. */
export function countUses(source: Source, name: string): number {
  const notVariables = new Set(
    source.nodes.flatMap((node) => {
      if (node.computed) return [];
      const isShorthand = node.key?.start === (node.value as Node | undefined)?.start;
      return [node.property?.start, isShorthand ? undefined : node.key?.start];
    })
  );
  const uses = source.nodes.filter((node) => node.name === name && !notVariables.has(node.start));
  return new Set(uses.map((node) => node.start)).size;
}

/** The `name = value` parts of the module's top-level `const` statements. */
export function constants(source: Source): { declarator: Node; statement: Node }[] {
  return source.statements.flatMap((statement) => {
    const { kind, declarations = [] } = statement.declaration ?? statement;
    return kind === 'const' ? declarations.map((declarator) => ({ declarator, statement })) : [];
  });
}
