// Reads what the app's parameter matchers accept, where their source makes that certain.
import { findModuleSource, type Project } from '../app/project.js';
import { callsOf, constants, type Node, type Source } from '../app/source.js';
import { literalOf, propertyOf, resolve, stringsOf, UNKNOWN, withoutTypes } from '../app/values.js';
import type { Matcher } from './patterns.js';
import { regexMatcher } from './regex.js';

function oneOf(values: string[]): Matcher {
  return {
    acceptsEmpty: values.includes(''),
    pattern: (dialect) => values.map((value) => dialect.literal(value)).join('|')
  };
}

function either(a: Matcher, b: Matcher): Matcher {
  return {
    acceptsEmpty: a.acceptsEmpty || b.acceptsEmpty,
    pattern: (dialect, stops) => `${a.pattern(dialect, stops)}|${b.pattern(dialect, stops)}`
  };
}

/** `regex.test(value)`, `list.includes(value)` or `set.has(value)`. */
function fromMethod(source: Source, { object, property }: Node): Matcher | undefined {
  const owner = object && resolve(source, object);
  if (property?.name === 'test') return owner?.regex && regexMatcher(owner.regex);
  const isSet = property?.name === 'has' && owner?.callee?.name === 'Set';
  const list = isSet ? owner.arguments?.[0] : property?.name === 'includes' ? owner : undefined;
  const values = list ? stringsOf(source, list) : UNKNOWN;
  return values === UNKNOWN ? undefined : oneOf(values);
}

/** The values of the variable `name` for which a condition gives `outcome`. */
function valuesWhere(source: Source, name: string, condition: Node, outcome: boolean): Matcher | undefined {
  const { operator, argument, left, right, callee, arguments: [first] = [] } = withoutTypes(condition);
  const isValue = (node: Node | undefined): boolean => node !== undefined && withoutTypes(node).name === name;
  if (operator === '!' && argument) return valuesWhere(source, name, argument, !outcome);
  if (callee) return outcome && isValue(first) ? fromMethod(source, callee) : undefined;
  if (!left || !right) return undefined;
  if (operator === (outcome ? '||' : '&&')) {
    const [a, b] = [left, right].map((side) => valuesWhere(source, name, side, outcome));
    return a && b && either(a, b);
  }
  const value = isValue(left) && operator === (outcome ? '===' : '!==') && literalOf(source, right);
  return typeof value === 'string' ? oneOf([value]) : undefined;
}

const statementsOf = (node: Node): Node[] => (Array.isArray(node.body) ? node.body : [node]);

/** Whether a branch refuses the value, accepts it, or does something else. SvelteKit 3 refuses by `undefined`. */
function verdictOf(branch: Node | undefined): boolean | undefined {
  if (!branch) return false;
  const [only, another] = statementsOf(branch);
  if (!only || another) return undefined;
  if (only.type === 'ReturnStatement') return verdictOf(only.argument ?? undefined);
  const { type, name, value, callee } = withoutTypes(only);
  if (type === 'Identifier') return name !== 'undefined';
  if (type === 'Literal') return value !== false;
  return ['Number', 'parseInt', 'BigInt'].includes(callee?.name ?? '') || undefined;
}

/** A function that is one condition, or one choice between accepting and refusing. */
function fromFunction(source: Source, { params, body }: Node): Matcher | undefined {
  const name = params?.[0]?.name;
  if (!name || !body || Array.isArray(body)) return undefined;
  const [first, next, ...others] = statementsOf(body);
  const choice = first?.type === 'ReturnStatement' ? first.argument : first;
  if (!choice || others.length) return undefined;
  if (!choice.test) return next ? undefined : valuesWhere(source, name, choice, true);
  const [ifTrue, ifFalse] = [verdictOf(choice.consequent), verdictOf(choice.alternate ?? next)];
  if (ifTrue === undefined || ifFalse !== !ifTrue) return undefined;
  return valuesWhere(source, name, choice.test, ifTrue);
}

/** SvelteKit 2 has a module for each matcher, which exports `match`. */
function fromOwnModule(source: Source): Matcher | undefined {
  const declared = source.statements.find(
    ({ declaration }) => declaration?.id?.name === 'match'
  )?.declaration;
  const assigned = constants(source).find(({ declarator }) => declarator.id?.name === 'match')?.declarator
    .init;
  const match = declared ?? assigned;
  return match ? fromFunction(source, resolve(source, match)) : undefined;
}

/** SvelteKit 3 has them all in one call of `defineParams`. */
function fromDefinitions(source: Source, name: string): Matcher | undefined {
  const all = callsOf(source, /^@sveltejs\/kit/, 'defineParams')[0]?.arguments?.[0];
  const definition = all && propertyOf(source, all, name);
  return definition && definition !== UNKNOWN ? fromFunction(source, resolve(source, definition)) : undefined;
}

export function readMatcher(project: Project, name: string): Matcher | undefined {
  const own = findModuleSource(project, `${project.paths.params}/${name}`);
  if (own) return fromOwnModule(own);
  const all = findModuleSource(project, project.paths.params);
  return all && fromDefinitions(all, name);
}
