// Everything that the app serves, read from its folder.
import { AUTH_ACTIONS } from '../../config/authjs-actions.js';
import { quote } from '../../protocol/errors.js';
import { findBetterAuthCalls, findBridges, stringOptionOf, usesBetterAuth } from '../app/project.js';
import type { Call, Project } from '../app/project.js';
import { UNKNOWN, type Unknown } from '../app/values.js';
import { usageError } from '../command.js';
import { readMatcher } from './matchers.js';
import { parametersOf, withoutGroups, type Matchers } from './patterns.js';

const ROUTE_FILE = /(?:^|\/)\+(?:page(?:@[^/]*|\.server)?|server)\.\w+$/;
// As adapter-node serves them.
const HIDDEN_FILE = /(?:^|\/)\.(?!well-known\/)/;

export interface Site {
  basePath: string;
  /** The ids of the pages and endpoints, without their groups or the base path. */
  routes: string[];
  matchers: Matchers;
  /** Paths that are the app's together with all below them. */
  trees: string[];
  /** The paths of single files. */
  files: string[];
  /** Whether the browser asks the server which route a link leads to. */
  resolvesOnServer: boolean;
  /** What could not be read for certain. */
  warnings: string[];
}

function readBasePath(project: Project, bridge: Call | undefined, flag: string | undefined): string {
  const candidates = [flag, project.basePath, bridge && stringOptionOf(bridge, 'basePath')];
  const path = candidates.find((one) => typeof one === 'string')?.replace(/\/$/, '');
  if (path === undefined)
    throw usageError("SvelteKit's paths.base is computed. Give it with --base, as / if it is empty.");
  if (path && !path.startsWith('/')) throw usageError(`The base path ${quote(path)} must start with /.`);
  return path;
}

function readRoutes({ files, paths }: Project): string[] {
  const ids = files
    .list(paths.routes)
    .filter((path) => ROUTE_FILE.test(path))
    .map((path) => withoutGroups(`/${path.replace(ROUTE_FILE, '')}`));
  if (!ids.length) throw usageError(`${paths.routes} has no page and no endpoint.`);
  return [...new Set(ids)];
}

function readMatchers(project: Project, routes: string[], warnings: string[]): Matchers {
  const matchers: Matchers = new Map();
  for (const name of new Set(routes.flatMap(parametersOf).flatMap(({ matcher }) => matcher ?? []))) {
    const matcher = readMatcher(project, name);
    if (matcher) matchers.set(name, matcher);
    else
      warnings.push(
        `The matcher ${name} could not be read, so its parameter takes any value here. Write it as one test of a regular expression with ^ and $, or of a list, or keep Django's paths with --except.`
      );
  }
  return matchers;
}

export function readSite(project: Project, baseFlag: string | undefined): Site {
  const { files, paths } = project;
  const warnings: string[] = [];
  function orDefault(value: string | undefined | Unknown, option: string, byDefault: string): string {
    if (value === UNKNOWN) warnings.push(`${option} could not be read, and was taken to be ${byDefault}.`);
    return typeof value === 'string' ? value.replace(/\/$/, '') : byDefault;
  }
  const [bridge] = findBridges(project).calls;
  const basePath = readBasePath(project, bridge, baseFlag);

  function sessionTrees(): string[] {
    if (usesBetterAuth(project, bridge)) {
      const [call] = findBetterAuthCalls(project).calls;
      return [orDefault(call && stringOptionOf(call, 'basePath'), "Better Auth's basePath", '/api/auth')];
    }
    const option = bridge && stringOptionOf(bridge, 'auth', 'basePath');
    const prefix = orDefault(option, "Auth.js's basePath", `${basePath}/auth`);
    // Not all of /auth, where many Django sites have their login page.
    return [...AUTH_ACTIONS].map((action) => `${prefix}/${action}`);
  }

  const routes = readRoutes(project);
  const appDir = orDefault(project.kitOption('appDir'), "SvelteKit's appDir", '_app');
  const assets = files.list(paths.assets).filter((path) => !HIDDEN_FILE.test(path));
  if (files.findModule(paths.serviceWorker)) assets.push('service-worker.js');
  if (!project.arePathsKnown)
    warnings.push("SvelteKit's option files could not be read, so the usual folders were used.");
  const universalHooks = files.findModule(paths.universalHooks);
  if (universalHooks && /\breroute\b/.test(files.plainText(universalHooks)))
    warnings.push(
      `The paths that reroute in ${universalHooks} maps to routes are left out. Add them yourself.`
    );
  return {
    basePath,
    routes,
    matchers: readMatchers(project, routes, warnings),
    trees: [`${basePath}/${appDir}`, `${basePath}/api/sso`, ...sessionTrees()],
    files: [...new Set(assets)].map((path) => `${basePath}/${path}`),
    resolvesOnServer: project.kitOption('router', 'resolution') === 'server',
    warnings
  };
}
