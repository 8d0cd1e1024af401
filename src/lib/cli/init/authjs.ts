// Writes the bridge for an app whose sessions are kept by Auth.js.
import { findCalls, type Call } from '../app/project.js';
import { constants, countUses, importedAs, textOf } from '../app/source.js';
import { propertyOf, resolve, UNKNOWN, withoutTypes } from '../app/values.js';
import { BRIDGE_NAMES, bridgeImports, bridgeModule, bridgeStatement, envImport } from './bridge-code.js';
import type { BridgePlan } from './bridge-code.js';
import { addFirst, addImports, applyEdits, createModule, freeName, importPath, indentLike } from './edits.js';
import type { Step } from './edits.js';

const PLACE = '<auth option>';

/**
 * The bridge and `SvelteKitAuth` must share one config. The bridge is made beside that config, which keeps the
 * imports that it needs, and gives it on as `sso.authConfig`.
 */
function shareConfig(plan: BridgePlan, { source, call }: Call): boolean {
  const [config] = call.arguments ?? [];
  // A call inside a function may use that function's variables.
  const statement = constants(source).find(({ declarator: { init } }) => {
    const value = init && withoutTypes(init);
    return value === call || value?.object === call;
  })?.statement;
  if (!config || !statement || BRIDGE_NAMES.some((name) => countUses(source, name))) return false;
  const secret = propertyOf(source, config, 'secret');
  if (secret === UNKNOWN) return false;

  const imported = importedAs(source, /^\$env\/dynamic\/private$/, 'env');
  const env = imported ?? freeName(source, 'env');
  const isInline = withoutTypes(config).type !== 'Identifier';
  // Under vite dev, only $env has the variables of .env.
  const secretEdits = secret
    ? []
    : [addFirst(source, resolve(source, config), [`secret: ${env}.AUTH_SECRET`])];
  const bridge = indentLike(source.text, bridgeStatement(plan, PLACE, env));
  const [before = '', after = ''] = bridge.split(PLACE);
  const opening = source.text.slice(statement.start, config.start);
  const option = isInline ? 'auth: ' : `auth: ${textOf(source, config)}`;
  return applyEdits(plan.project.files, source, [
    ...addImports(source, [...(imported ? [] : [envImport(plan.project, env)]), ...bridgeImports(plan)]),
    // The config stays where it is, and the text around it changes.
    { start: statement.start, end: isInline ? config.start : config.end, text: before + option },
    ...secretEdits,
    { start: config.end, text: `${after}\n\n${opening}sso.authConfig` }
  ]);
}

export function authJsBridge(plan: BridgePlan): string {
  return bridgeModule(plan, 'auth: { secret: env.AUTH_SECRET }');
}

/** Writes the bridge's module at `path`, and returns the module in which the bridge is made. */
export function writeAuthJsBridge(plan: BridgePlan, path: string): string {
  const { project } = plan;
  const [stock, another] = findCalls(project, /^@auth\/sveltekit$/, 'SvelteKitAuth').calls;
  if (stock && !another && shareConfig(plan, stock)) {
    createModule(project, path, `export { sso } from '${importPath(path, stock.source.path)}';\n`);
    return stock.source.path;
  }
  createModule(project, path, authJsBridge(plan));
  return path;
}

function moveConfigStep(from: string, bridgePath: string): Step {
  return {
    text: `Move the config of SvelteKitAuth from ${from} into the auth option in ${bridgePath}, as an object. Then, in ${from}:`,
    code: `import { sso } from '${importPath(from, bridgePath)}';

export const { handle, signIn, signOut } = SvelteKitAuth(sso.authConfig);`
  };
}

/** A step for each call of `SvelteKitAuth` that does not use the bridge's config yet. */
export function pendingAuthJsSteps({ project }: BridgePlan, bridgePath: string): Step[] {
  const { calls, unparsed } = findCalls(project, /^@auth\/sveltekit$/, 'SvelteKitAuth');
  return [...calls.map(({ source }) => source.path), ...unparsed]
    .filter((path) => !project.files.plainText(path).includes('.authConfig'))
    .map((path) => moveConfigStep(path, bridgePath));
}
