// The text of the `createBridge` call that init writes.
import type { Project } from '../app/project.js';
import { storeOption, type Driver } from './store.js';

export interface BridgePlan {
  project: Project;
  basePath: string;
  driver: Driver;
}

export function envImport({ declaresVariables }: Project, name = 'env'): string {
  if (declaresVariables) return `import * as ${name} from '$app/env/private';`;
  return `import { ${name === 'env' ? name : `env as ${name}`} } from '$env/dynamic/private';`;
}

/** The names that {@link bridgeImports} and {@link bridgeStatement} declare. */
export const BRIDGE_NAMES = ['sso', 'createBridge', 'issuerFromEnv', 'sqliteStore', 'Database'];

export function bridgeImports({ driver }: BridgePlan): string[] {
  return [
    ...(driver.module ? [`import Database from '${driver.module}';`] : []),
    "import { createBridge, issuerFromEnv } from 'sveltekit-sso-bridge';",
    "import { sqliteStore } from 'sveltekit-sso-bridge/sqlite';"
  ];
}

/** `sessionOption` is the `auth` or the `sessions` option. */
export function bridgeStatement(
  { basePath, driver }: BridgePlan,
  sessionOption: string,
  env = 'env'
): string {
  return `export const sso = createBridge({
\taudience: ${env}.SSO_AUDIENCE,
\tissuers: { django: issuerFromEnv(${env}) },${basePath && `\n\tbasePath: '${basePath}',`}
\t${sessionOption},
\t// Remembers used tokens and sign-outs. Keep the file between deployments.
\t${storeOption(driver)},
\t// Each rule guards a path and everything below it.
\tprotect: {
\t\t// '/dashboard': true,
\t\t// '/admin': { roles: ['staff'] }
\t}
});`;
}

export function bridgeModule(plan: BridgePlan, sessionOption: string, moreImports: string[] = []): string {
  const imports = [envImport(plan.project), ...bridgeImports(plan), ...moreImports];
  return `${imports.join('\n')}\n\n${bridgeStatement(plan, sessionOption)}\n`;
}
