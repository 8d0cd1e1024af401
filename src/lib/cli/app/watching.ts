// Whether the app's pages follow the login.
import { findCalls, findModuleSource, type Project } from './project.js';
import { callsOf } from './source.js';

const CLIENT = /^sveltekit-sso-bridge\/client$/;

export const WATCH_IMPORT = "import { watchSession } from 'sveltekit-sso-bridge/client';";
export const WATCH_HOOK = 'export const init = () => watchSession();';

export function clientHooksPath({ files, paths, language }: Project): string {
  return files.findModule(paths.clientHooks) ?? `${paths.clientHooks}.${language}`;
}

/** The module that calls `watchSession`: the client's hooks, or another that they may call. */
export function findWatcher(project: Project): string | undefined {
  const hooks = findModuleSource(project, project.paths.clientHooks);
  if (hooks && callsOf(hooks, CLIENT, 'watchSession').length) return hooks.path;
  return findCalls(project, CLIENT, 'watchSession').calls[0]?.source.path;
}
