// What the app's pages need: the types of `locals.auth()`, and a root layout that makes navigation pass the guard.
import type { Project } from '../app/project.js';
import { createModule, type Step } from './edits.js';

// Unlike an import, a reference does not turn a file of global declarations into a module.
export const TYPES_REFERENCE = '/// <reference types="sveltekit-sso-bridge" />';

export function addTypes({ files, paths }: Project): void {
  const path = `${paths.src}/app.d.ts`;
  const { text } = files.open(path);
  if (!text.includes('sveltekit-sso-bridge'))
    files.write(path, files.withLineEnds(path, `${TYPES_REFERENCE}\n`) + text);
}

/** `locals.auth` exists only under the bridge's hook, so without the hook the layout does not call it. */
export function rootLayout({ language }: Project, isHooked: boolean): string {
  const load = isHooked
    ? 'async ({ locals, url }) => ({\n\tsession: await locals.auth(),\n\tpath: url.pathname\n})'
    : '({ url }) => ({ path: url.pathname })';
  const comment =
    '// Reading url.pathname makes every client-side navigation ask the server, and so pass the guard.';
  return language === 'ts'
    ? `import type { LayoutServerLoad } from './$types';\n\n${comment}\nexport const load: LayoutServerLoad = ${load};\n`
    : `${comment}\n/** @type {import('./$types').LayoutServerLoad} */\nexport const load = ${load};\n`;
}

export function addRootLayout(project: Project, isHooked: boolean): Step[] {
  const { files, paths, language } = project;
  const existing = files.findModule(`${paths.routes}/+layout.server`);
  if (!existing)
    createModule(project, `${paths.routes}/+layout.server.${language}`, rootLayout(project, isHooked));
  if (!existing || /\burl\.pathname\b/.test(files.plainText(existing))) return [];
  return [
    {
      text: `Have the load function in ${existing} read url.pathname. Otherwise a link inside the app opens a guarded page that has no server load without asking the server.`,
      code: 'export const load = async ({ url }) => ({ path: url.pathname /* , your own data */ });'
    }
  ];
}
