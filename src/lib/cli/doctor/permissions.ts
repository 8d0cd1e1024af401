// Compares the permissions that the app's rules ask for with those that Django tells it about.
import { quote } from '../../protocol/errors.js';
import { optionOf, type Call, type Project } from '../app/project.js';
import { parseSource, type Node, type Source } from '../app/source.js';
import { entriesOf, literalOf, propertyOf, resolve, UNKNOWN } from '../app/values.js';
import type { Check } from '../command.js';

export interface AskedPermission {
  /** Absent if it is computed. */
  permission?: string;
  /** The rule and its place, for a message. */
  rule: string;
}

function askedBy(source: Source, requirement: Node, rule: string): AskedPermission[] {
  const list = propertyOf(source, requirement, 'permissions');
  // The check of guards reports a rule that is computed as a whole.
  if (!list || list === UNKNOWN) return [];
  return (resolve(source, list).elements ?? [null]).map((item) => {
    const permission = item && literalOf(source, item);
    return typeof permission === 'string' ? { permission, rule } : { rule };
  });
}

function inProtect(bridge: Call): AskedPermission[] {
  const { source } = bridge;
  const protect = optionOf(bridge, 'protect');
  return (protect && protect !== UNKNOWN ? entriesOf(source, protect) : []).flatMap((entry) =>
    entry === UNKNOWN ? [] : askedBy(source, entry[1], `The rule for ${quote(entry[0])} in ${source.path}`)
  );
}

function inRequireSession(source: Source): AskedPermission[] {
  return source.nodes.flatMap(({ callee, arguments: [, requirement] = [], start }) => {
    if ((callee?.property ?? callee)?.name !== 'requireSession' || !requirement) return [];
    const line = source.text.slice(0, start).split('\n').length;
    const rule = `requireSession on line ${line} of ${source.path}`;
    const isComputed = resolve(source, requirement).type !== 'ObjectExpression';
    return isComputed ? [{ rule }] : askedBy(source, requirement, rule);
  });
}

export function readPermissions({ files, paths }: Project, bridges: Call[]): AskedPermission[] {
  const modules = files
    .modulesWith(paths.src, 'requireSession')
    .flatMap((path) => parseSource(files, path) ?? []);
  return [...bridges.flatMap(inProtect), ...modules.flatMap(inRequireSession)];
}

function result(status: Check['status'], detail: string): Check {
  return { name: 'permissions', status, detail };
}

/** `listed` is the app's `PERMISSIONS` at Django, which versions before 0.3.0 do not report. */
export function permissionChecks(asked: AskedPermission[], listed: string[] | undefined): Check[] {
  const isListed = (permission: string): boolean =>
    listed?.some((entry) => entry === permission || permission.startsWith(`${entry}.`)) ?? false;
  const fix = listed
    ? "Add it to PERMISSIONS for this app in Django's APPS, or correct its spelling."
    : 'Upgrade the Django app, and add it to PERMISSIONS for this app in its APPS.';
  const checks = asked.flatMap(({ permission, rule }) => {
    if (permission === undefined) return result('skip', `${rule} is computed, so it was not checked.`);
    if (isListed(permission)) return [];
    const found = `${rule} asks for ${quote(permission)}, which Django never tells the app about`;
    return listed?.length
      ? result('fail', `${found}, so nobody passes. ${fix}`)
      : result('warn', `${found} unless a CLAIMS hook does. ${fix}`);
  });
  if (checks.length || !asked.length) return checks;
  return [result('pass', 'Django tells the app about each permission that a rule asks for.')];
}
