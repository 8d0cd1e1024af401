// Works out what an expression holds, where the source alone makes that certain.
import { constants, countUses, nameOf, type Node, type Source } from './source.js';

/** The value depends on code that would have to run. */
export const UNKNOWN = Symbol('unknown');
export type Unknown = typeof UNKNOWN;

const TYPE_WRAPPERS = ['TSAsExpression', 'TSSatisfiesExpression', 'TSNonNullExpression', 'TSTypeAssertion'];
const MAX_DEPTH = 20;

export function withoutTypes(node: Node): Node {
  return TYPE_WRAPPERS.includes(node.type) && node.expression ? withoutTypes(node.expression) : node;
}

/** The expression behind a constant's name. An object that is used elsewhere too might be changed there. */
export function resolve(source: Source, expression: Node, depth = 0): Node {
  const node = withoutTypes(expression);
  if (node.type !== 'Identifier' || depth > MAX_DEPTH) return node;
  const found = constants(source).find(({ declarator }) => declarator.id?.name === node.name);
  if (!found?.declarator.init) return node;
  const value = resolve(source, found.declarator.init, depth + 1);
  return value.type === 'Literal' || countUses(source, node.name ?? '') === 2 ? value : node;
}

/** The value of a string, number or boolean. */
export function literalOf(source: Source, expression: Node): unknown {
  const node = resolve(source, expression);
  if (node.type === 'Literal') return node.value;
  const isPlainTemplate = node.type === 'TemplateLiteral' && !node.expressions?.length;
  return isPlainTemplate ? node.quasis?.[0]?.value.cooked : UNKNOWN;
}

/** An object's properties in order. `UNKNOWN` stands for a spread or a computed key that might be any of them. */
export function entriesOf(source: Source, expression: Node, depth = 0): ([string, Node] | Unknown)[] {
  const node = resolve(source, expression);
  if (node.type !== 'ObjectExpression' || depth > MAX_DEPTH) return [UNKNOWN];
  return (node.properties ?? []).flatMap(({ argument, key, computed, value }) => {
    if (argument) return entriesOf(source, argument, depth + 1);
    const name = computed && key ? literalOf(source, key) : nameOf(key);
    return [typeof name === 'string' ? [name, value as Node] : UNKNOWN];
  });
}

/** The expression at a path of properties, or `undefined` if it is certainly not set. */
export function propertyOf(source: Source, object: Node, ...path: string[]): Node | undefined | Unknown {
  const [name, ...rest] = path;
  if (name === undefined) return object;
  const last = entriesOf(source, object).findLast((entry) => entry === UNKNOWN || entry[0] === name);
  return last === undefined || last === UNKNOWN ? last : propertyOf(source, last[1], ...rest);
}

/** The string at a path of properties, or `undefined` if it is certainly not set. */
export function stringAt(source: Source, object: Node, ...path: string[]): string | undefined | Unknown {
  const node = propertyOf(source, object, ...path);
  if (node === undefined || node === UNKNOWN) return node;
  const value = literalOf(source, node);
  return typeof value === 'string' ? value : UNKNOWN;
}

/** The items of an array that holds only strings. */
export function stringsOf(source: Source, expression: Node): string[] | Unknown {
  const items = resolve(source, expression).elements?.map((item) => item && literalOf(source, item));
  return items?.every((item) => typeof item === 'string') ? items : UNKNOWN;
}
