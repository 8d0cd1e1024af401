// How the app's code sets up its issuer: which options it gives, and which variables it never reads.
import { readVariable, VARIABLES, type Env } from '../../config/env.js';
import { declarationsPath, optionOf, type Call, type Project } from '../app/project.js';
import { callsOf, type Node, type Source } from '../app/source.js';
import { entriesOf, literalOf, resolve, stringsOf, UNKNOWN } from '../app/values.js';
import { ISSUER_VARIABLES } from '../app/variables.js';
import type { Check } from '../command.js';

export interface IssuerCode {
  /** The options that are written out as values. */
  options: Record<string, unknown>;
  /** The variables that certainly have no effect, and how to give them one. */
  unread: { names: string[]; fix: string }[];
}

const mentions = (text: string, name: string): boolean => new RegExp(`\\b${name}\\b`).test(text);

function writtenOptions(source: Source, object: Node): Record<string, unknown> {
  const entries = entriesOf(source, object);
  // A spread may replace whatever comes before it.
  const certain = entries.slice(entries.lastIndexOf(UNKNOWN) + 1).filter((entry) => entry !== UNKNOWN);
  const values = certain.map(([name, node]) => {
    const value = literalOf(source, node);
    return [name, value === UNKNOWN ? stringsOf(source, node) : value] as const;
  });
  return Object.fromEntries(values.filter(([, value]) => value !== UNKNOWN));
}

/** `djangoIssuer` reads no variable by itself. Earlier versions of init wrote it. */
function unreadByDjangoIssuer(source: Source, options: Node | undefined): IssuerCode['unread'] {
  const entries = options ? entriesOf(source, options) : [];
  if (entries.includes(UNKNOWN)) return [];
  const given = entries.map((entry) => entry !== UNKNOWN && entry[0]);
  const names = Object.entries(VARIABLES).flatMap(([option, name]) =>
    !name || given.includes(option) || mentions(source.text, name) ? [] : [name]
  );
  const fix = `In ${source.path}, import issuerFromEnv and write issuerFromEnv(env) in place of djangoIssuer(…).`;
  return [{ names, fix }];
}

function undeclared(project: Project, source: Source): IssuerCode['unread'] {
  if (!source.text.includes('$app/env/private')) return [];
  const path = declarationsPath(project);
  const text = project.files.plainText(path);
  // A spread may bring declarations from another module.
  if (!text || text.includes('...')) return [];
  const names = ISSUER_VARIABLES.filter((name) => !mentions(text, name));
  return [{ names, fix: `Run sso-bridge init, which declares the variables in ${path}.` }];
}

/** `undefined` unless the app has exactly one issuer. */
export function readIssuerCode(project: Project, bridge: Call): IssuerCode | undefined {
  const { source } = bridge;
  const issuers = optionOf(bridge, 'issuers');
  const [only, another] = issuers && issuers !== UNKNOWN ? entriesOf(source, issuers) : [];
  if (!only || only === UNKNOWN || another) return undefined;
  const issuer = resolve(source, only[1]);
  const isDjangoIssuer = callsOf(source, /^sveltekit-sso-bridge$/, 'djangoIssuer').includes(issuer);
  const options = isDjangoIssuer ? issuer.arguments?.[1] : issuer;
  const unread = [
    ...(isDjangoIssuer ? unreadByDjangoIssuer(source, options) : []),
    ...undeclared(project, source)
  ];
  return {
    options: options ? writtenOptions(source, options) : {},
    unread: unread.filter(({ names }) => names.length)
  };
}

/** The variables as the app gets them. */
export function withoutUnread(env: Env, code: IssuerCode | undefined): Env {
  const unread = code?.unread.flatMap(({ names }) => names) ?? [];
  return Object.fromEntries(Object.entries(env).filter(([name]) => !unread.includes(name)));
}

export function variablesChecks(env: Env, code: IssuerCode | undefined): Check[] {
  return (code?.unread ?? []).map(({ names, fix }) => {
    const ignored = names.filter((name) => readVariable(env, name));
    const [status, found] = ignored.length
      ? (['fail', `The app never reads ${ignored.join(', ')}, which you have set.`] as const)
      : (['pass', `The app would not read ${names.join(', ')}, but you have set none.`] as const);
    return { name: 'variables', status, detail: `${found} ${fix}` };
  });
}
