// doctor's look at the app's own source: which rules `protect` has, and whether they hold.
import * as fs from 'node:fs';
import { join } from 'node:path';
import type { Rule } from '../../config/bridge-options.js';
import { quote } from '../../protocol/errors.js';
import { findOpenGuards } from '../../sveltekit/guard/coverage.js';
import { findBridges, type Call, type Project } from '../app/project.js';
import { textOf, type Node, type Source } from '../app/source.js';
import { entriesOf, literalOf, propertyOf, resolve, UNKNOWN } from '../app/values.js';
import type { Check } from '../command.js';

export function unchecked(reason: string): Check {
  const detail = `The guards were not checked. ${reason} vite dev checks them in the running app.`;
  return { name: 'guards', status: 'warn', detail };
}

/** Which roles a requirement names does not matter here, only whether two are alike, so its text stands for it. */
function ruleOf(source: Source, expression: Node): Rule | undefined {
  const value = literalOf(source, expression);
  if (typeof value === 'boolean' || value === 'silent') return value;
  const node = resolve(source, expression);
  return node.type === 'ObjectExpression' ? { roles: [textOf(source, node).replace(/\s/g, '')] } : undefined;
}

/** The `protect` option of a `createBridge` call, or a sentence that says why it cannot be read. */
export function readProtect({ source, call }: Call): Record<string, Rule> | string {
  const [options] = call.arguments ?? [];
  const protect = options ? propertyOf(source, options, 'protect') : UNKNOWN;
  if (protect === undefined) return {};
  const rules: [string, Rule][] = [];
  for (const entry of protect === UNKNOWN ? ([UNKNOWN] as const) : entriesOf(source, protect)) {
    if (entry === UNKNOWN)
      return `protect in ${source.path} is computed or imported, and doctor does not run the app's code.`;
    const rule = ruleOf(source, entry[1]);
    if (rule === undefined) return `The rule for ${quote(entry[0])} in ${source.path} is computed.`;
    rules.push([entry[0], rule]);
  }
  return Object.fromEntries(rules);
}

function checksOf({ files, paths }: Project, bridge: Call): Check[] {
  const protect = readProtect(bridge);
  if (typeof protect === 'string') return [unchecked(protect)];
  const count = Object.keys(protect).length;
  const problems = findOpenGuards(protect, join(files.folder, paths.routes), fs);
  if (problems.length) return problems.map((detail) => ({ name: 'guards', status: 'warn', detail }));
  const rules = count === 1 ? '1 rule' : `${count || 'no'} rules`;
  return [{ name: 'guards', status: 'pass', detail: `protect in ${bridge.source.path} has ${rules}.` }];
}

export function guardChecks(project: Project): Check[] {
  const { calls, unparsed } = findBridges(project);
  const checks = [
    ...calls.flatMap((bridge) => checksOf(project, bridge)),
    ...unparsed.map((path) => unchecked(`${path} could not be parsed.`))
  ];
  return checks.length ? checks : [unchecked(`Nothing in ${project.paths.src} calls createBridge.`)];
}
