// Has the app's pages follow the login, from the client's `init` hook.
import type { Project } from '../app/project.js';
import { countUses, parseSource } from '../app/source.js';
import { clientHooksPath, findWatcher, WATCH_HOOK, WATCH_IMPORT } from '../app/watching.js';
import { addImports, applyEdits, createModule, type Step } from './edits.js';
import { exportAs, exportInit, findHook } from './hook-exports.js';

/** The change to the client's hooks, for the user to make. */
export function clientHookStep(project: Project): Step {
  return {
    text: `Call watchSession from the init hook in ${clientHooksPath(project)}, so that open pages follow the login:`,
    code: `${WATCH_IMPORT}\n\n${WATCH_HOOK} // or call it first in your own init`
  };
}

function addToModule({ files }: Project, path: string): boolean {
  const source = parseSource(files, path);
  if (!source || countUses(source, 'watchSession')) return false;
  const hook = findHook(source, 'init');
  if (hook === 'unclear') return false;
  // Before the app's own, which may already send a request.
  const { edits, imports } = hook
    ? exportInit(source, ['watchSession();', `await ${hook.local}();`], hook)
    : exportAs(source, 'init', '() => watchSession()');
  return applyEdits(files, source, [...addImports(source, [...imports, WATCH_IMPORT]), ...edits]);
}

/** Returns what is left to do. */
export function addClientHook(project: Project): Step[] {
  if (findWatcher(project)) return [];
  const path = clientHooksPath(project);
  if (project.files.exists(path)) return addToModule(project, path) ? [] : [clientHookStep(project)];
  createModule(project, path, `${WATCH_IMPORT}\n\n${WATCH_HOOK}\n`);
  return [];
}
