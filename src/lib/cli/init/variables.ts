// Sets the bridge's variables in the app's env file, and declares them where SvelteKit asks for that.
import type { Env } from '../../config/env.js';
import type { AppFiles } from '../app/files.js';
import { lostVariables } from '../app/lost-variables.js';
import { declarationsPath, installedMajor, type Project } from '../app/project.js';
import { callsOf, parseSource } from '../app/source.js';
import { entriesOf, resolve, UNKNOWN } from '../app/values.js';
import { ENV_FILES, ISSUER_VARIABLES, readAppVariables } from '../app/variables.js';
import { usageError } from '../command.js';
import { parseVariables } from '../app/env-file.js';
import { addFirst, applyEdits, createModule, freeName, type Step } from './edits.js';
import { mayBeShared } from './git.js';

/** The env file that can take a secret. */
export function privateEnvFile(files: AppFiles): string {
  const path = ENV_FILES.find((name) => !mayBeShared(files, name));
  if (path) return path;
  throw usageError(
    'Both .env and .env.local are in git or are links, so neither can take a secret. Run git rm --cached .env.local, or make it a plain file.'
  );
}

/** Sets the variables that have no value yet. Returns a step for each that has another. */
export function setVariables(files: AppFiles, path: string, wanted: Env, secret: Env): Step[] {
  const current = readAppVariables(files);
  const added: string[] = [];
  for (const [name, value] of Object.entries({ ...wanted, ...secret })) {
    if (current[name]) continue;
    const { text } = files.open(path);
    const empty = new RegExp(`^([ \\t]*(?:export[ \\t]+)?${name}[ \\t]*=)[ \\t]*(?:""|'')?[ \\t]*$`, 'gm');
    files.write(path, text.replace(empty, `$1${value}`));
    if (!parseVariables(files.plainText(path), path)[name]) added.push(`${name}=${value}\n`);
  }
  if (added.length) files.append(path, `# sveltekit-sso-bridge\n${added.join('')}`);

  const result = readAppVariables(files);
  const hidden = Object.keys(secret).find((name) => !result[name]);
  if (hidden)
    throw usageError(`.env.local sets ${hidden} to nothing, which hides its value. Remove that line.`);
  const differing = Object.entries(wanted).filter(([name, value]) => result[name] !== value);
  const steps: Step[] = [];
  if (differing.length) {
    const text = 'Your env files already give these variables other values, which were kept. Change them to:';
    steps.push({ text, code: differing.map((pair) => pair.join('=')).join('\n') });
  }
  const lost = ENV_FILES.flatMap((name) => lostVariables(files.open(name), name));
  return [...steps, ...lost.map((text) => ({ text }))];
}

/** A schema that accepts a missing value. SvelteKit 3 takes a function, and SvelteKit 2 only a Standard Schema. */
function anyValueSchema(project: Project): string {
  const isTypeScript = declarationsPath(project).endsWith('ts');
  if (installedMajor(project.files.folder, '@sveltejs/kit') >= 3)
    return `(${isTypeScript ? 'value?: string' : '/** @type {string | undefined} */ value'}) => value`;
  const validate = isTypeScript
    ? '(value: unknown) => ({ value: value as string | undefined })'
    : '(/** @type {any} */ value) => ({ value })';
  const version = isTypeScript ? '1 as const' : '/** @type {1} */ (1)';
  return `{ '~standard': { version: ${version}, vendor: 'app', validate: ${validate} } }`;
}

function optionalDeclaration(project: Project, name: string): string {
  return `// This accepts a missing value, so that the build needs no secret. The bridge checks its variables at start.
const ${name} = { schema: ${anyValueSchema(project)} };`;
}

export function declarationsModule(project: Project, names: string[]): string {
  return `import { defineEnvVars } from '@sveltejs/kit/env';

${optionalDeclaration(project, 'optional')}

export const variables = defineEnvVars({
${names.map((name) => `\t${name}: optional`).join(',\n')}
});
`;
}

/** The variables that the bridge's module reads. Better Auth's secret is read by the app's own code. */
export function bridgeVariables(usesBetterAuth: boolean): string[] {
  return [...(usesBetterAuth ? [] : ['AUTH_SECRET']), 'SSO_AUDIENCE', ...ISSUER_VARIABLES];
}

/** Declares the variables in `src/env.ts`. Returns what is left to do. */
export function declareVariables(project: Project, names: string[]): Step[] {
  const { files } = project;
  const path = declarationsPath(project);
  if (!files.exists(path)) {
    createModule(project, path, declarationsModule(project, names));
    return [];
  }
  const source = parseSource(files, path);
  const argument = source && callsOf(source, /^@sveltejs\/kit/, 'defineEnvVars')[0]?.arguments?.[0];
  const object = argument && resolve(source, argument);
  if (source && object?.type === 'ObjectExpression') {
    const declared = entriesOf(source, object).map((entry) => entry !== UNKNOWN && entry[0]);
    const missing = names.filter((name) => !declared.includes(name));
    if (!missing.length) return [];
    const optional = freeName(source, 'optional');
    const statement = source.statements.find(({ end }) => end >= object.end) ?? object;
    // After the statement before, so that a comment stays with the one that it is about.
    const previous = source.statements[source.statements.indexOf(statement) - 1];
    const edits = [
      {
        start: previous?.end ?? 0,
        text: `\n\n${optionalDeclaration(project, optional)}${previous ? '' : '\n'}`
      },
      addFirst(
        source,
        object,
        missing.map((name) => `${name}: ${optional}`)
      )
    ];
    if (applyEdits(files, source, edits)) return [];
  }
  const missing = names.filter((name) => !new RegExp(`\\b${name}\\b`).test(files.plainText(path)));
  return missing.length
    ? [{ text: `Declare these variables in ${path}:`, code: declarationsModule(project, missing) }]
    : [];
}
