// The packages that init asks the user to install.
import { dependsOn, installedMajor, type Project } from '../app/project.js';
import { ownManifest } from '../manifest.js';
import type { Step } from './edits.js';
import type { Driver } from './store.js';

const LOCK_FILES = { 'pnpm-lock.yaml': 'pnpm add', 'yarn.lock': 'yarn add', 'bun.lock': 'bun add' };

const HOSTS_WITHOUT_A_DISK = ['vercel', 'netlify', 'cloudflare'];

function addCommand({ files }: Project): string {
  return Object.entries(LOCK_FILES).find(([file]) => files.exists(file))?.[1] ?? 'npm install';
}

export function driverSteps(project: Project, driver: Driver): Step[] {
  const commands = [
    ...driver.install.map((name) => `${addCommand(project)} ${name}`),
    ...driver.installForTypes.map((name) => `${addCommand(project)} -D ${name}`)
  ];
  return commands.length ? [{ text: 'Install what the SQLite store needs:', code: commands.join('\n') }] : [];
}

/** adapter-node 5 gives Rollup every package that is not in the app's dependencies, and Rollup warns about two of ours. */
export function bundlerSteps(project: Project): Step[] {
  const adapter = '@sveltejs/adapter-node';
  if (!dependsOn(project, adapter) || installedMajor(project.files.folder, adapter) > 5) return [];
  const { dependencies, peerDependencies } = ownManifest();
  const ranges = { ...dependencies, ...peerDependencies };
  const missing = ['@auth/core', 'zod'].filter((name) => !dependsOn(project, name));
  if (!missing.length) return [];
  return [
    {
      text: "Optional: add these to the app's dependencies, so that adapter-node does not print harmless warnings about them.",
      code: `${addCommand(project)} ${missing.map((name) => `"${name}@${ranges[name]}"`).join(' ')}`
    }
  ];
}

/**
 * Better Auth's command can put an older `@better-auth/core` at the top of node_modules. A build then takes that one,
 * and the bridge refuses to start on it.
 */
export function betterAuthCoreSteps(project: Project): Step[] {
  const [wanted, found] = ['better-auth', '@better-auth/core'].map(
    (name) =>
      /"version":\s*"([\w.-]+)"/.exec(project.files.plainText(`node_modules/${name}/package.json`))?.[1]
  );
  if (!wanted || !found || wanted === found) return [];
  return [
    {
      text: `The app has better-auth ${wanted}, but a build may use @better-auth/core ${found}. Install the matching version:`,
      code: `${addCommand(project)} -D -E @better-auth/core@${wanted}`
    }
  ];
}

/** A step if the app's host cannot keep the SQLite file of the bridge in this module. */
export function hostSteps(project: Project, bridgePath: string): Step[] {
  const host = HOSTS_WITHOUT_A_DISK.find((name) => dependsOn(project, `@sveltejs/adapter-${name}`));
  const text = `Before you deploy with adapter-${host}, change the store in ${bridgePath} to a hosted database. That host does not keep a SQLite file.`;
  return host ? [{ text }] : [];
}
