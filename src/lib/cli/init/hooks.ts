// Adds the bridge to the app's `handle` and `init` hooks.
import type { Project } from '../app/project.js';
import { importedAs, parseSource, type Source } from '../app/source.js';
import { withoutTypes } from '../app/values.js';
import { addImports, applyEdits, createModule, freeName, importPath } from './edits.js';
import type { Step } from './edits.js';
import { exportAs, exportInit, findHook, type Composition, type Hook } from './hook-exports.js';

const KIT_HOOKS = /^@sveltejs\/kit\/hooks$/;

/** Whether the module reads this member of the bridge, as `sso.handle` or `const { handle } = sso`. */
function usesMember(source: Source, bridge: string, member: string): boolean {
  return source.nodes.some(
    ({ object, property, id, init }) =>
      (object?.name === bridge && property?.name === member) ||
      (init?.name === bridge && id?.properties?.some(({ key }) => key?.name === member))
  );
}

function composeHandle(source: Source, bridge: string, hook: Hook | undefined): Composition {
  if (!hook) return exportAs(source, 'handle', `${bridge}.handle`);
  const imported = importedAs(source, KIT_HOOKS, 'sequence');
  const sequence = imported ?? freeName(source, 'sequence');
  const specifier = sequence === 'sequence' ? sequence : `sequence as ${sequence}`;
  const imports = imported ? [] : [`import { ${specifier} } from '@sveltejs/kit/hooks';`];
  if (!hook.value) {
    const composed = exportAs(source, 'handle', `${sequence}(${bridge}.handle, ${hook.local})`, hook);
    return { edits: composed.edits, imports: [...imports, ...composed.imports] };
  }
  const { callee, arguments: [first] = [] } = withoutTypes(hook.value);
  if (first && callee?.name === sequence) {
    const opening = /^\s*\(/.exec(source.text.slice(callee.end))?.[0];
    const start = callee.end + (opening?.length ?? 0);
    const indent = /^\r?\n[ \t]*/.exec(source.text.slice(start))?.[0];
    const text = indent ? `${indent}${bridge}.handle,` : `${bridge}.handle, `;
    if (opening) return { edits: [{ start, text }], imports };
  }
  const edits = [
    { start: hook.value.start, text: `${sequence}(${bridge}.handle, ` },
    { start: hook.value.end, text: ')' }
  ];
  return { edits, imports };
}

function composeInit(source: Source, bridge: string, hook: Hook | undefined): Composition {
  if (!hook) return exportAs(source, 'init', `${bridge}.init`);
  // The app's own goes first, since it may open a database that the bridge uses.
  return exportInit(source, [`await ${hook.local}();`, `await ${bridge}.init();`], hook);
}

/** Where the bridge is: the module that exports it as `sso`, and the module that makes it. */
export interface BridgeLocation {
  exportedBy: string;
  madeIn: string;
}

/** Adds one hook. Returns whether the module now has it. */
function addHook(project: Project, path: string, location: BridgeLocation, name: 'handle' | 'init'): boolean {
  const source = parseSource(project.files, path);
  if (!source) return false;
  const known = location.madeIn === path ? 'sso' : importedAs(source, /^[.$#]/, 'sso');
  const bridge = known ?? freeName(source, 'sso');
  if (known && usesMember(source, bridge, name)) return true;
  const hook = findHook(source, name);
  if (hook === 'unclear') return false;
  const { edits, imports } = (name === 'handle' ? composeHandle : composeInit)(source, bridge, hook);
  const specifier = bridge === 'sso' ? bridge : `sso as ${bridge}`;
  if (!known) imports.push(`import { ${specifier} } from '${importPath(path, location.exportedBy)}';`);
  return applyEdits(project.files, source, [...addImports(source, imports), ...edits]);
}

export function hooksPath({ files, paths, language }: Project): string {
  return files.findModule(paths.hooks) ?? `${paths.hooks}.${language}`;
}

/** The change to the hooks, for the user to make. */
export function hooksStep(project: Project, location: BridgeLocation): Step {
  const path = hooksPath(project);
  return {
    text: `Add the bridge to ${path}, which was left as it is. Until then nobody can sign in and no page is guarded.`,
    code: `import { sequence } from '@sveltejs/kit/hooks';
import { sso } from '${importPath(path, location.exportedBy)}';

export const handle = sequence(sso.handle /* , then your own handle */);
export const init = sso.init; // or await sso.init() in your own init`
  };
}

/** Returns whether `handle` now runs the bridge, and what is left to do. */
export function addHooks(project: Project, location: BridgeLocation): { isHooked: boolean; steps: Step[] } {
  const path = hooksPath(project);
  if (!project.files.exists(path)) {
    const from = importPath(path, location.exportedBy);
    createModule(project, path, `import { sso } from '${from}';\n\nexport const { handle, init } = sso;\n`);
    return { isHooked: true, steps: [] };
  }
  if (!addHook(project, path, location, 'handle'))
    return { isHooked: false, steps: [hooksStep(project, location)] };
  if (addHook(project, path, location, 'init')) return { isHooked: true, steps: [] };
  const text = `Call the bridge from the init hook in ${path}, so that a wrong setting is reported when the app starts:`;
  return { isHooked: true, steps: [{ text, code: 'await sso.init();' }] };
}
