// Writes the bridge for an app whose sessions are kept by Better Auth.
import { dependsOn, findBetterAuthCalls, type Call, type Project } from '../app/project.js';
import { constants, countUses } from '../app/source.js';
import { propertyOf, resolve, UNKNOWN, withoutTypes } from '../app/values.js';
import { usageError } from '../command.js';
import { bridgeModule, type BridgePlan } from './bridge-code.js';
import { addFirst, addImports, applyEdits, createModule, importPath, type Edit, type Step } from './edits.js';

const PLUGIN_IMPORT = "import { ssoBridge } from 'sveltekit-sso-bridge/better-auth';";

/** The app's Better Auth instance. */
export interface BetterAuth {
  path: string;
  /** Absent when the module cannot be parsed. */
  found?: Call;
  /** False if the app may make several instances, or makes its instance in a function, as it must for D1. */
  isSingle: boolean;
}

function isConstant({ source, call }: Call): boolean {
  return constants(source).some(({ declarator: { init } }) => init && withoutTypes(init) === call);
}

export function findBetterAuth(project: Project): BetterAuth | undefined {
  if (!dependsOn(project, 'better-auth')) return undefined;
  const { calls, unparsed } = findBetterAuthCalls(project);
  const path = calls[0]?.source.path ?? unparsed[0];
  if (path)
    return {
      path,
      found: calls[0],
      isSingle: calls.length === 1 && !unparsed.length && calls.every(isConstant)
    };
  throw usageError(
    `The app depends on better-auth, but nothing in ${project.paths.src} calls betterAuth(). Set Better Auth up first, or remove it to use Auth.js.`
  );
}

/** The name in `export const name = betterAuth(...)`. */
function exportedName({ source, call }: Call): string | undefined {
  return constants(source).find(
    ({ declarator: { init }, statement }) => statement.declaration && init && withoutTypes(init) === call
  )?.declarator.id?.name;
}

function pluginEdit({ source, call }: Call): Edit | undefined {
  const [options] = call.arguments ?? [];
  const plugins = options ? propertyOf(source, options, 'plugins') : UNKNOWN;
  if (!options || plugins === UNKNOWN) return undefined;
  if (!plugins) return addFirst(source, resolve(source, options), ['plugins: [ssoBridge()]']);
  const list = resolve(source, plugins);
  // First, since sveltekitCookies has to be last.
  return list.type === 'ArrayExpression' ? addFirst(source, list, ['ssoBridge()']) : undefined;
}

/** Adds the plugin to Better Auth. Returns what is left to do. */
export function addPlugin({ files }: Project, { path, found }: BetterAuth): Step[] {
  const hasPlugin = found
    ? countUses(found.source, 'ssoBridge') > 0
    : files.plainText(path).includes('ssoBridge');
  if (hasPlugin) return [];
  const edit = found && pluginEdit(found);
  if (edit && applyEdits(files, found.source, [...addImports(found.source, [PLUGIN_IMPORT]), edit]))
    return [];
  return [pluginStep(path)];
}

export function pluginStep(path: string): Step {
  return {
    text: `Add the bridge's plugin to Better Auth in ${path}, before sveltekitCookies:`,
    code: `${PLUGIN_IMPORT}\n\nplugins: [ssoBridge(), /* your other plugins */]`
  };
}

/** A step if the bridge's module imports a name that Better Auth's module does not seem to export. */
export function pendingExportSteps(
  { files }: Project,
  { path, found }: BetterAuth,
  bridgePath: string
): Step[] {
  if (!files.plainText(bridgePath).includes(`import { auth } from '${importPath(bridgePath, path)}'`))
    return [];
  if (
    (found && exportedName(found)) ||
    /\bexport\s+(?:const\s+auth\b|\{[^}]*\bauth\b)/.test(files.plainText(path))
  )
    return [];
  return [{ text: `Export the Better Auth instance from ${path} as auth, which ${bridgePath} imports.` }];
}

/** The text of the bridge's module at `path`. `name` is what Better Auth's module exports the instance as. */
export function betterAuthBridge(
  plan: BridgePlan,
  path: string,
  betterAuth: BetterAuth,
  name: string
): string {
  const imports = [
    "import { betterAuthSessions } from 'sveltekit-sso-bridge/better-auth';",
    `import { ${name === 'auth' ? name : `${name} as auth`} } from '${importPath(path, betterAuth.path)}';`
  ];
  return bridgeModule(plan, 'sessions: betterAuthSessions(auth)', imports);
}

export function writeBetterAuthBridge(plan: BridgePlan, path: string, betterAuth: BetterAuth): string {
  const name = (betterAuth.found && exportedName(betterAuth.found)) ?? 'auth';
  createModule(plan.project, path, betterAuthBridge(plan, path, betterAuth, name));
  return path;
}

/** Left to itself, Better Auth looks in `process.env`, where `vite dev` does not put the app's env files. */
export function secretSteps({ path, found }: BetterAuth, name: string): Step[] {
  const options = found?.call.arguments?.[0];
  if (!options || ['secret', 'secrets'].some((option) => propertyOf(found.source, options, option)))
    return [];
  if (name === 'BETTER_AUTH_SECRETS') return [];
  return [
    {
      text: `Give Better Auth its secret in ${path}, from SvelteKit's private env module. Under vite dev it does not find it by itself.`,
      code: `secret: env.${name},`
    }
  ];
}
