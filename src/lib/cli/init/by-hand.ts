// The whole set-up as steps, for an app in which init cannot be sure of its changes.
import { declarationsPath, dependsOn, findBridges, type Project } from '../app/project.js';
import { authJsBridge, pendingAuthJsSteps } from './authjs.js';
import { betterAuthBridge, pluginStep, type BetterAuth } from './better-auth.js';
import type { BridgePlan } from './bridge-code.js';
import { clientHookStep } from './client-hooks.js';
import type { Step } from './edits.js';
import { hooksStep } from './hooks.js';
import { driverSteps, hostSteps } from './packages.js';
import { rootLayout, TYPES_REFERENCE } from './pages.js';
import { STORE_FILE } from './store.js';
import { bridgeVariables, declarationsModule } from './variables.js';

const ON_WORKERS = {
  text: 'Outside a request, env from cloudflare:workers has the D1 binding. The bridge is not tested with Better Auth on Workers.'
};

/** Why init must leave the app alone, if it must. */
export function reasonForDoubt(project: Project, betterAuth: BetterAuth | undefined): string | undefined {
  if (!project.arePathsKnown)
    return "SvelteKit's options are computed or imported, so they may move the hooks or the routes. The steps name the usual places: if the option files names others, use those. Skip any step that you have done.";
  if (betterAuth && !betterAuth.isSingle && !findBridges(project).calls.length)
    return `It is not clear which Better Auth instance serves requests, since ${betterAuth.path} does not make the app's only one as a constant.`;
  return undefined;
}

function bridgeSteps(plan: BridgePlan, betterAuth: BetterAuth | undefined, path: string): Step[] {
  const text = `Write the bridge in ${path}:`;
  if (!betterAuth) return [{ text, code: authJsBridge(plan) }, ...pendingAuthJsSteps(plan, path)];
  return [
    pluginStep(betterAuth.path),
    {
      text: `Export the instance that serves requests from ${betterAuth.path} as servingAuth. It needs the real database, which an instance made for Better Auth's own command may lack. If your hook keeps the instance in locals.auth, rename that, since the bridge uses the name.`
    },
    ...(dependsOn(plan.project, '@sveltejs/adapter-cloudflare') ? [ON_WORKERS] : []),
    { text, code: betterAuthBridge(plan, path, betterAuth, 'servingAuth') }
  ];
}

/** `variables` has the lines for the env file, without the secret. */
export function stepsByHand(
  plan: BridgePlan,
  betterAuth: BetterAuth | undefined,
  variables: Record<string, string>,
  secretName: string
): { madeIn: string; steps: Step[] } {
  const { project, driver } = plan;
  const { paths, language } = project;
  const path = `${paths.lib}/server/sso.${language}`;
  const declarations = {
    text: `Declare the variables in ${declarationsPath(project)}:`,
    code: declarationsModule(project, bridgeVariables(betterAuth !== undefined))
  };
  const steps = [
    {
      text: `Add .env and ${STORE_FILE}* to .gitignore. Then set these in .env, and unless you have one, set ${secretName} to what npx sso-bridge keygen secret prints:`,
      code: Object.entries(variables)
        .map((pair) => pair.join('='))
        .join('\n')
    },
    ...(project.declaresVariables ? [declarations] : []),
    ...driverSteps(project, driver),
    ...bridgeSteps(plan, betterAuth, path),
    ...hostSteps(project, path),
    hooksStep(project, { exportedBy: path, madeIn: path }),
    clientHookStep(project),
    {
      text: `Add this to the load function in ${paths.routes}/+layout.server.${language}:`,
      code: rootLayout(project, true)
    },
    { text: `Start ${paths.src}/app.d.ts with:`, code: TYPES_REFERENCE }
  ];
  return { madeIn: path, steps: steps.map(({ text, code }) => ({ text, code: code?.trimEnd() })) };
}
