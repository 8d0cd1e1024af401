// What kind of SvelteKit app a folder holds, and where its files are.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, posix } from 'node:path';
import { usageError } from '../command.js';
import { AppFiles } from './files.js';
import { callsOf, parseSource, type Node, type Source } from './source.js';
import { propertyOf, stringAt, UNKNOWN, type Unknown } from './values.js';

interface Manifest {
  version?: string;
  dependencies?: Record<string, string>;
  devDependencies?: Record<string, string>;
}

type Module = 'hooks' | 'clientHooks' | 'universalHooks' | 'serviceWorker';

export interface Project {
  files: AppFiles;
  manifest: Manifest;
  language: 'ts' | 'js';
  /** Whether variables are declared in `src/env.ts`, as on SvelteKit 3. */
  declaresVariables: boolean;
  basePath: string | Unknown;
  /** Whether the config changes where variables come from. */
  hasEnvOptions: boolean;
  /** Each is a path from the app's folder. Modules have no extension. */
  paths: Record<'src' | 'lib' | 'routes' | 'params' | 'assets' | Module, string>;
  /** False if the config may move files in a way that cannot be read. `paths` then has the defaults. */
  arePathsKnown: boolean;
  /** One of SvelteKit's options that is a string, or `undefined` if it is certainly not set. */
  kitOption(...path: string[]): string | undefined | Unknown;
}

/** A call of an imported function, and the module that it is in. */
export interface Call {
  source: Source;
  call: Node;
}

export function dependsOn({ manifest }: Pick<Project, 'manifest'>, name: string): boolean {
  return name in { ...manifest.dependencies, ...manifest.devDependencies };
}

/** The major version of an installed package, or 0. */
export function installedMajor(folder: string, name: string): number {
  try {
    const path = createRequire(join(folder, 'package.json')).resolve(`${name}/package.json`);
    return parseInt((JSON.parse(readFileSync(path, 'utf8')) as Manifest).version ?? '0');
  } catch {
    return 0;
  }
}

/** SvelteKit's options: the argument of its Vite plugin, or else `kit` in svelte.config.js. */
function kitOptions(files: AppFiles): { source: Source; options: Node } | undefined | Unknown {
  const [vitePath, sveltePath] = [files.findModule('vite.config'), files.findModule('svelte.config')];
  const vite = vitePath ? parseSource(files, vitePath) : undefined;
  const [plugin] = vite ? callsOf(vite, /^@sveltejs\/kit\/vite$/, 'sveltekit') : [];
  const argument = plugin?.arguments?.[0];
  if (vite && argument) return { source: vite, options: argument };
  if (!sveltePath) return vitePath && !plugin ? UNKNOWN : undefined;
  const source = parseSource(files, sveltePath);
  const config = source?.statements.find(({ type }) => type === 'ExportDefaultDeclaration')?.declaration;
  if (!source || !config) return UNKNOWN;
  const options = propertyOf(source, config, 'kit');
  return options === undefined || options === UNKNOWN ? options : { source, options };
}

function readManifest(files: AppFiles): Manifest {
  const text = files.plainText('package.json');
  try {
    return { ...(JSON.parse(text || '{}') as Manifest) };
  } catch {
    throw usageError('package.json is not valid JSON.');
  }
}

/** The app in this folder, or `undefined` if the folder holds no SvelteKit app. */
export function openProject(folder: string): Project | undefined {
  const files = new AppFiles(folder);
  const manifest = readManifest(files);
  if (!dependsOn({ manifest }, '@sveltejs/kit')) return undefined;

  const kit = kitOptions(files);
  const known = kit === UNKNOWN ? undefined : kit;
  const kitOption: Project['kitOption'] = (...path) =>
    kit === UNKNOWN ? kit : kit && stringAt(kit.source, kit.options, ...path);
  let arePathsKnown = true;
  function location(fallback: string, ...path: string[]): string {
    const value = kitOption('files', ...path);
    if (value === UNKNOWN) arePathsKnown = false;
    return posix.normalize(typeof value === 'string' ? value : fallback).replace(/\/$|\.[jt]s$/, '');
  }
  const src = location('src', 'src');
  const paths = {
    src,
    lib: location(`${src}/lib`, 'lib'),
    routes: location(`${src}/routes`, 'routes'),
    params: location(`${src}/params`, 'params'),
    assets: location('static', 'assets'),
    hooks: location(`${src}/hooks.server`, 'hooks', 'server'),
    clientHooks: location(`${src}/hooks.client`, 'hooks', 'client'),
    universalHooks: location(`${src}/hooks`, 'hooks', 'universal'),
    serviceWorker: location(`${src}/service-worker`, 'serviceWorker')
  };
  const optsIn = /explicitEnvironmentVariables["']?\s*:\s*true/.test(known?.source.text ?? '');
  return {
    files,
    manifest,
    language: files.exists('tsconfig.json') ? 'ts' : 'js',
    declaresVariables: optsIn || installedMajor(folder, '@sveltejs/kit') >= 3,
    basePath: kitOption('paths', 'base') ?? '',
    hasEnvOptions: known !== undefined && propertyOf(known.source, known.options, 'env') !== undefined,
    paths,
    arePathsKnown,
    kitOption
  };
}

/** Every call in the app of a package's function, and the modules that name it but cannot be parsed. */
export function findCalls(
  project: Project,
  from: RegExp,
  name: string
): { calls: Call[]; unparsed: string[] } {
  const modules = project.files
    .modulesWith(project.paths.src, name)
    .map((path) => ({ path, source: parseSource(project.files, path) }));
  return {
    calls: modules.flatMap(({ source }) =>
      source ? callsOf(source, from, name).map((call) => ({ source, call })) : []
    ),
    unparsed: modules.filter(({ source }) => !source).map(({ path }) => path)
  };
}

export function findBridges(project: Project): ReturnType<typeof findCalls> {
  return findCalls(project, /^sveltekit-sso-bridge$/, 'createBridge');
}

export function findBetterAuthCalls(project: Project): ReturnType<typeof findCalls> {
  return findCalls(project, /^better-auth(?:\/|$)/, 'betterAuth');
}

/** The expression at a path of properties in a call's first argument, or `undefined` if it is certainly not set. */
export function optionOf({ source, call }: Call, ...path: string[]): Node | undefined | Unknown {
  const [options] = call.arguments ?? [];
  return options && propertyOf(source, options, ...path);
}

/** The same for an option that is a string. */
export function stringOptionOf({ source, call }: Call, ...path: string[]): string | undefined | Unknown {
  const [options] = call.arguments ?? [];
  return options && stringAt(source, options, ...path);
}

/** Whether the bridge keeps its sessions in Better Auth. Where its options do not tell, the dependencies do. */
export function usesBetterAuth(project: Project, bridge: Call | undefined): boolean {
  const sessions = bridge ? optionOf(bridge, 'sessions') : UNKNOWN;
  return sessions === UNKNOWN ? dependsOn(project, 'better-auth') : sessions !== undefined;
}

/** The parsed module of this name, if there is one and it is valid. */
export function findModuleSource({ files }: Project, name: string): Source | undefined {
  const path = files.findModule(name);
  return path ? parseSource(files, path) : undefined;
}

/** The module in which SvelteKit 3 wants the app's variables declared. */
export function declarationsPath({ files, paths, language }: Project): string {
  return files.findModule(`${paths.src}/env`) ?? `${paths.src}/env.${language}`;
}
