// What doctor learns from the app's source, which it never runs.
import { describe } from '../../protocol/errors.js';
import { findBridges, openProject, stringOptionOf, usesBetterAuth, type Project } from '../app/project.js';
import { clientHooksPath, findWatcher, WATCH_HOOK, WATCH_IMPORT } from '../app/watching.js';
import type { Check } from '../command.js';
import { guardChecks, unchecked } from './guards.js';
import { readIssuerCode, type IssuerCode } from './issuer-code.js';
import { readPermissions, type AskedPermission } from './permissions.js';

/** Each optional field is absent where the source cannot be read. */
export interface AppFacts {
  /** Those that need no setting and no server. */
  checks: Check[];
  usesBetterAuth?: boolean;
  basePath?: string;
  issuerCode?: IssuerCode;
  permissions?: AskedPermission[];
}

function watchCheck(project: Project): Check {
  const [name, watcher] = ['open pages', findWatcher(project)];
  if (watcher) return { name, status: 'pass', detail: `${watcher} calls watchSession.` };
  const detail = `No module calls watchSession, so an open page does not notice a sign-out, and a refused form loses its text. Run sso-bridge init, or put this in ${clientHooksPath(project)}: ${WATCH_IMPORT} ${WATCH_HOOK}`;
  return { name, status: 'warn', detail };
}

function factsOf(project: Project): AppFacts {
  const bridges = findBridges(project).calls;
  const [bridge] = bridges;
  const basePaths = [bridge && stringOptionOf(bridge, 'basePath'), project.basePath];
  return {
    checks: [...guardChecks(project), watchCheck(project)],
    usesBetterAuth: usesBetterAuth(project, bridge),
    basePath: basePaths.find((path) => typeof path === 'string'),
    issuerCode: bridge && bridges.length === 1 ? readIssuerCode(project, bridge) : undefined,
    permissions: readPermissions(project, bridges)
  };
}

/** Reads the app in this folder. It never throws, since the other checks do not need it. */
export function readApp(folder: string): AppFacts {
  try {
    const project = openProject(folder);
    if (project) return factsOf(project);
    const detail =
      "To check the rules in protect and the rest of the source, run doctor in the app's folder.";
    return { checks: [{ name: 'guards', status: 'skip', detail }] };
  } catch (error) {
    return { checks: [unchecked(describe(error))] };
  }
}
