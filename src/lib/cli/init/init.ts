import { randomBytes } from 'node:crypto';
import type { Change } from '../app/files.js';
import { dependsOn, findBridges, openProject, type Project } from '../app/project.js';
import { UNKNOWN } from '../app/values.js';
import { ENV_FILES, readAppVariables, sessionSecretName } from '../app/variables.js';
import { usageError, type Command } from '../command.js';
import { readAddresses, type Addresses } from './addresses.js';
import { pendingAuthJsSteps, writeAuthJsBridge } from './authjs.js';
import {
  addPlugin,
  findBetterAuth,
  pendingExportSteps,
  secretSteps,
  writeBetterAuthBridge
} from './better-auth.js';
import type { BetterAuth } from './better-auth.js';
import type { BridgePlan } from './bridge-code.js';
import { reasonForDoubt, stepsByHand } from './by-hand.js';
import { addClientHook } from './client-hooks.js';
import { djangoSteps } from './django.js';
import type { Step } from './edits.js';
import { ignore } from './git.js';
import { addHooks, hooksStep, type BridgeLocation } from './hooks.js';
import { betterAuthCoreSteps, bundlerSteps, driverSteps, hostSteps } from './packages.js';
import { addRootLayout, addTypes } from './pages.js';
import { chooseDriver, STORE_FILE } from './store.js';
import { bridgeVariables, declareVariables, privateEnvFile, setVariables } from './variables.js';

function openApp(folder: string): Project {
  const project = openProject(folder);
  if (!project) throw usageError('This folder holds no SvelteKit app. Run init beside its package.json.');
  const adapters = Object.keys({
    ...project.manifest.dependencies,
    ...project.manifest.devDependencies
  }).filter((name) => /\badapter-/.test(name));
  if (adapters.join() === '@sveltejs/adapter-static')
    throw usageError(
      'The app uses adapter-static, but signing in needs a server. Use adapter-node, for example.'
    );
  return project;
}

function wantedVariables(project: Project, { django, app }: Addresses): Record<string, string> {
  // SvelteKit 3's paths.origin takes the place of ORIGIN, which adapter-node then ignores with a warning.
  const needsOrigin =
    dependsOn(project, '@sveltejs/adapter-node') && typeof project.kitOption('paths', 'origin') !== 'string';
  return {
    SSO_DJANGO_URL: django,
    SSO_AUDIENCE: app,
    ...((needsOrigin || 'ORIGIN' in readAppVariables(project.files)) && { ORIGIN: new URL(app).origin })
  };
}

/** Writes .gitignore first, so that the secret is never on disk without it. */
function setUpVariables(project: Project, addresses: Addresses, secretName: string): Step[] {
  const { files } = project;
  const envFile = privateEnvFile(files);
  ignore(files, {
    [envFile]: [envFile],
    [`${STORE_FILE}*`]: ['', '-wal', '-shm', '-journal'].map((end) => STORE_FILE + end)
  });
  const wanted = wantedVariables(project, addresses);
  const steps = setVariables(files, envFile, wanted, { [secretName]: randomBytes(48).toString('base64url') });
  if (envFile !== '.env' && !files.plainText(envFile).includes(secretName)) {
    steps.push({
      text: `${secretName} is in .env, which may be in git. Put a new secret in ${envFile} instead.`
    });
  }
  if (project.hasEnvOptions) {
    steps.push({
      text: `SvelteKit's env option is set. Check that the app can read the variables in ${envFile}.`
    });
  }
  return steps;
}

/** Finds the app's bridge, or writes one. */
function setUpBridge(
  plan: BridgePlan,
  betterAuth: BetterAuth | undefined
): BridgeLocation & { isNew: boolean } {
  const { files, paths, language } = plan.project;
  const stem = `${paths.lib}/server/sso`;
  const { calls, unparsed } = findBridges(plan.project);
  const madeIn = calls[0]?.source.path ?? unparsed[0];
  if (madeIn) {
    if (/\bexport\s+const\s+sso\b/.test(files.plainText(madeIn)))
      return { madeIn, exportedBy: madeIn, isNew: false };
    throw usageError(
      `${madeIn} already makes a bridge, so the app needs no init. To run it anyway, export the bridge as sso.`
    );
  }
  // A module of the app's own may have the usual name.
  const free = [stem, `${stem}-bridge`].find((name) => !files.findModule(name));
  if (!free)
    throw usageError(`${stem} and ${stem}-bridge are both taken. Rename one, to make room for the bridge.`);
  const path = `${free}.${language}`;
  const written = betterAuth ? writeBetterAuthBridge(plan, path, betterAuth) : writeAuthJsBridge(plan, path);
  return { madeIn: written, exportedBy: path, isNew: true };
}

/** Plans the changes to the app's code. Returns the module with `protect`, and what is left to do. */
function setUpCode(plan: BridgePlan, betterAuth: BetterAuth | undefined): { madeIn: string; steps: Step[] } {
  const { project, driver } = plan;
  const bridge = setUpBridge(plan, betterAuth);
  const names = bridgeVariables(betterAuth !== undefined);
  // The hook would break the app while any of these is left to do.
  const before = [
    ...(project.declaresVariables ? declareVariables(project, names) : []),
    ...(betterAuth
      ? [...addPlugin(project, betterAuth), ...pendingExportSteps(project, betterAuth, bridge.madeIn)]
      : pendingAuthJsSteps(plan, bridge.madeIn))
  ];
  const hooks = before.length
    ? { isHooked: false, steps: [hooksStep(project, bridge)] }
    : addHooks(project, bridge);
  addTypes(project);
  const layout = bridge.isNew ? addRootLayout(project, hooks.isHooked) : [];

  const code = project.files.plainText(bridge.madeIn);
  const usesDriver = code.includes(`'${driver.module ?? 'node:sqlite'}'`);
  const steps = [
    ...(usesDriver ? driverSteps(project, driver) : []),
    ...(betterAuth ? betterAuthCoreSteps(project) : []),
    ...bundlerSteps(project),
    ...before,
    ...hooks.steps,
    ...addClientHook(project),
    ...layout,
    ...(code.includes(STORE_FILE) ? hostSteps(project, bridge.madeIn) : [])
  ];
  if (project.basePath === UNKNOWN && bridge.isNew) {
    const text = `SvelteKit's paths.base could not be read, so it was taken from --app. Check that basePath in ${bridge.madeIn} always equals it.`;
    steps.push({ text });
  }
  return { madeIn: bridge.madeIn, steps };
}

/** Plans every change to the app's files. */
function setUp(
  plan: BridgePlan,
  betterAuth: BetterAuth | undefined,
  addresses: Addresses,
  secretName: string
): { madeIn: string; steps: Step[] } {
  const variableSteps = [
    ...setUpVariables(plan.project, addresses, secretName),
    ...(betterAuth ? secretSteps(betterAuth, secretName) : [])
  ];
  const { madeIn, steps } = setUpCode(plan, betterAuth);
  return { madeIn, steps: [...steps, ...variableSteps] };
}

function closingAdvice(project: Project, bridgePath: string): string {
  const envFiles = ENV_FILES.filter((path) => project.files.exists(path));
  const start = `node ${(envFiles.length ? envFiles : ['.env']).map((path) => `--env-file=${path}`).join(' ')} build`;
  return [
    `To guard a page, call sso.requireSession in its load, or add its path to the protect option in ${bridgePath}.`,
    ...(dependsOn(project, '@sveltejs/adapter-node')
      ? [`A production build does not read env files by itself. Start it with: ${start}`]
      : []),
    'If something does not work, run: npx sso-bridge doctor'
  ].join('\n');
}

function describeRun(changes: Change[], steps: Step[], closing: string, doubt: string | undefined): string {
  const files = changes.map(({ path, status }) => `${status === 'created' ? 'Created' : 'Changed'} ${path}`);
  // Code is not indented, so that it can be pasted into Python as it is.
  const numbered = steps.map(({ text, code }, index) => `${index + 1}. ${text}${code ? `\n\n${code}` : ''}`);
  const unchanged = doubt ? `No file was changed. ${doubt}` : 'No file needed a change.';
  return [files.join('\n') || unchanged, ...numbered, closing].join('\n\n');
}

export const init: Command = {
  usage: 'init --django URL --app URL',
  summary: 'Set up the SvelteKit app in this folder, and print the lines to add to Django',
  flags: {
    django: 'the URL at which browsers reach the Django site, such as http://localhost:8000',
    app: 'the URL at which browsers reach this app, such as http://localhost:5173'
  },
  async run(invocation) {
    const project = openApp(invocation.folder);
    const variables = { ...invocation.env, ...readAppVariables(project.files) };
    const addresses = await readAddresses(invocation, variables, project.basePath);
    const { app, basePath } = addresses;
    const betterAuth = findBetterAuth(project);
    const plan = { project, basePath, driver: chooseDriver(project, process.versions.node) };

    // A new variable must not take the place of the secret that Better Auth uses now.
    const secretName = sessionSecretName(readAppVariables(project.files), betterAuth !== undefined);
    const doubt = reasonForDoubt(project, betterAuth);
    const code = doubt
      ? stepsByHand(plan, betterAuth, wantedVariables(project, addresses), secretName)
      : setUp(plan, betterAuth, addresses, secretName);
    const files = project.files.save();

    const sessionPath = basePath + (betterAuth ? '/api/auth/get-session' : '/auth/session');
    const steps = [
      ...code.steps,
      ...djangoSteps(project, addresses),
      {
        text: 'Start both servers and open this URL. You log in at Django, and the app then shows your session.',
        code: `${app}/api/sso/login?next=${sessionPath}`
      }
    ];
    const closing = closingAdvice(project, code.madeIn);
    return {
      ok: true,
      data: { ok: true, files, steps, doubt },
      text: describeRun(files, steps, closing, doubt)
    };
  }
};
