// Finds a hook among a module's exports, and exports another in its place.
import { countUses, nameOf, textOf, type Node, type Source } from '../app/source.js';
import { addAtEnd, freeName, type Edit } from './edits.js';

/** A hook that the app exports. */
export interface Hook {
  /** Its value, if it is exported as `const name = value`. */
  value?: Node;
  /** The name that it has in the module once `unexport` and `imports` are applied. */
  local: string;
  unexport: Edit[];
  imports: string[];
}

function removeSpecifier(source: Source, statement: Node, specifier: Node): Edit {
  const hasComment = /\/[*/]/.test(textOf(source, statement));
  if (statement.specifiers?.length === 1 && !hasComment) {
    const lineEnd = /^\r?\n/.exec(source.text.slice(statement.end))?.[0] ?? '';
    return { start: statement.start, end: statement.end + lineEnd.length, text: '' };
  }
  const comma = /^\s*, ?/.exec(source.text.slice(specifier.end))?.[0] ?? '';
  return { start: specifier.start, end: specifier.end + comma.length, text: '' };
}

function namesIn(source: Source, pattern: Node | undefined): string[] {
  if (!pattern || pattern.name) return pattern?.name ? [pattern.name] : [];
  const inside = source.nodes.filter(({ start, end }) => start >= pattern.start && end <= pattern.end);
  const keys = new Set(inside.filter(({ key, value }) => key !== value).map(({ key }) => key));
  return inside.flatMap((node) => (node.name && !keys.has(node) ? node.name : []));
}

/** `undefined` if the module does not export `name`, and `unclear` if it does so in a way that is not handled. */
export function findHook(source: Source, name: string): Hook | 'unclear' | undefined {
  for (const statement of source.statements) {
    if (statement.type !== 'ExportNamedDeclaration' || statement.exportKind === 'type') continue;
    const { declaration, specifiers = [], source: from } = statement;
    const specifier = specifiers.find(({ exported }) => nameOf(exported) === name);
    if (specifier) {
      const unexport = [removeSpecifier(source, statement, specifier)];
      const original = nameOf(specifier.local) ?? name;
      if (!from) return { local: original, unexport, imports: [] };
      const local = freeName(source, name === 'init' ? 'appInit' : 'appHandle');
      return {
        local,
        unexport,
        imports: [`import { ${original} as ${local} } from ${textOf(source, from)};`]
      };
    }
    if (!declaration) continue;
    const declarators = declaration.declarations ?? [declaration];
    const names = declarators.flatMap(({ id }) => namesIn(source, id));
    if (!names.includes(name)) continue;
    // A `let` may be given another value later.
    if (declaration.type !== 'FunctionDeclaration' && declaration.kind !== 'const') return 'unclear';
    if (names.includes('handle') && names.includes('init')) return 'unclear';
    const others = names.filter((other) => other !== name);
    const unexport: Edit[] = [{ start: statement.start, end: statement.start + 'export '.length, text: '' }];
    if (others.length) unexport.push(addAtEnd(source, `export { ${others.join(', ')} };`));
    const value = declarators.find(({ id }) => id?.name === name)?.init ?? undefined;
    return { value, local: name, unexport, imports: [] };
  }
  // `export * from` may or may not include the hook.
  const exportsAll = source.statements.some(
    ({ type, exported }) => type === 'ExportAllDeclaration' && !exported
  );
  return exportsAll ? 'unclear' : undefined;
}

export interface Composition {
  edits: Edit[];
  imports: string[];
}

/** Exports `value` as a hook, in place of the one that the module had. */
export function exportAs(source: Source, name: string, value: string, hook?: Hook): Composition {
  // A hook that is exported straight from another module leaves its name free.
  const isFree = countUses(source, name) <= (hook?.imports.length ? 1 : 0);
  const local = isFree ? name : freeName(source, `${name}WithSso`);
  const code =
    local === name
      ? `export const ${name} = ${value};`
      : `const ${local} = ${value};\nexport { ${local} as ${name} };`;
  return { edits: [...(hook?.unexport ?? []), addAtEnd(source, code)], imports: hook?.imports ?? [] };
}

/** An `init` hook that runs these statements, in place of the one that the module had. */
export function exportInit(source: Source, statements: string[], hook: Hook): Composition {
  const indent = /^[ \t]+(?=\w)/m.exec(source.text)?.[0] ?? '\t';
  const body = statements.map((line) => `${indent}${line}\n`).join('');
  return exportAs(source, 'init', `async () => {\n${body}}`, hook);
}
