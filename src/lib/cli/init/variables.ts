// Sets the bridge's variables in the app's env file, and declares them where SvelteKit asks for that.
import type { Env } from '../../config/env.js';
import type { AppFiles } from '../app/files.js';
import { installedMajor, type Project } from '../app/project.js';
import { callsOf, parseSource } from '../app/source.js';
import { entriesOf, resolve, UNKNOWN } from '../app/values.js';
import { ENV_FILES, readAppVariables } from '../app/variables.js';
import { usageError } from '../command.js';
import { parseVariables } from '../app/env-file.js';
import { addFirst, applyEdits, createModule, type Step } from './edits.js';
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
  for (const name of ENV_FILES) {
    if (files.open(name).encoding.startsWith('utf-16'))
      steps.push({ text: `Save ${name} as UTF-8. It is UTF-16, which Vite and Node cannot read.` });
  }
  return steps;
}

/** A schema that accepts a missing value. SvelteKit 3 takes a function, and SvelteKit 2 only a Standard Schema. */
function anyValueSchema({ files }: Project, path: string): string {
  const isTypeScript = path.endsWith('ts');
  if (installedMajor(files.folder, '@sveltejs/kit') >= 3)
    return `(${isTypeScript ? 'value?: string' : '/** @type {string | undefined} */ value'}) => value`;
  const validate = isTypeScript
    ? '(value: unknown) => ({ value: value as string | undefined })'
    : '(/** @type {any} */ value) => ({ value })';
  return `{ '~standard': { version: 1, vendor: 'app', validate: ${validate} } }`;
}

/** Declares the variables in `src/env.ts`. Returns what is left to do. */
export function declareVariables(project: Project, names: string[]): Step[] {
  const { files, paths, language } = project;
  const path = files.findModule(`${paths.src}/env`) ?? `${paths.src}/env.${language}`;
  const schema = anyValueSchema(project, path);
  const declare = (name: string): string => `${name}: { schema: ${schema} }`;
  if (!files.exists(path)) {
    const code = `import { defineEnvVars } from '@sveltejs/kit/env';

// These schemas accept a missing value, so that the build needs no secret. The bridge checks them at start.
export const variables = defineEnvVars({
${names.map((name) => `\t${declare(name)}`).join(',\n')}
});
`;
    createModule(project, path, code);
    return [];
  }
  const source = parseSource(files, path);
  const argument = source && callsOf(source, /^@sveltejs\/kit/, 'defineEnvVars')[0]?.arguments?.[0];
  const object = argument && resolve(source, argument);
  if (source && object?.type === 'ObjectExpression') {
    const declared = entriesOf(source, object).map((entry) => entry !== UNKNOWN && entry[0]);
    const missing = names.filter((name) => !declared.includes(name)).map(declare);
    if (!missing.length || applyEdits(files, source, [addFirst(source, object, missing)])) return [];
  }
  const missing = names.filter((name) => !new RegExp(`\\b${name}\\b`).test(files.plainText(path)));
  const code = missing.map((name) => `${declare(name)},`).join('\n');
  return missing.length ? [{ text: `Declare these variables in ${path}:`, code }] : [];
}
