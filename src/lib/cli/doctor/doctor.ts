import { MIN_AUTH_SECRET_LENGTH, readVariable, type Env } from '../../config/env.js';
import { quote } from '../../protocol/errors.js';
import type { Issuer } from '../../protocol/issuer.js';
import { isLive, type KeySource } from '../../protocol/keys.js';
import { followingAddedSlash, healthChecks, originCheck } from './app-checks.js';
import { AppFiles } from '../app/files.js';
import { ENV_FILES, readAppVariables, sessionSecretName } from '../app/variables.js';
import { lostVariables } from '../app/lost-variables.js';
import { clockCheck } from './clocks.js';
import { check, fail, judge, report, type Check, type Command, type Invocation } from '../command.js';
import { djangoChecks } from './django-checks.js';
import { readApp, type AppFacts } from './facts.js';
import { variablesChecks, withoutUnread } from './issuer-code.js';
import { loginCheck, logoutCheck } from './issuer-checks.js';
import { appUrl, ISSUER_FLAGS, issuerOptions, loadIssuer, networkOf } from '../issuer/settings.js';

/** Falls back on the app's env files. Settings from elsewhere may be for production, so they are never mixed in. */
function withEnvFiles({ flags, env, folder }: Invocation): { env: Env; envFiles: string[] } {
  const hasSettings = ['SSO_AUDIENCE', 'SSO_DJANGO_URL', 'SSO_ISSUER'].some((name) =>
    readVariable(env, name)
  );
  if (flags['env-file'] || hasSettings) return { env, envFiles: [] };
  const files = new AppFiles(folder);
  return {
    env: { ...readAppVariables(files), ...env },
    envFiles: ENV_FILES.filter((path) => files.exists(path))
  };
}

function envFileChecks({ flags, folder }: Invocation, envFiles: string[]): Check[] {
  const named = flags['env-file'];
  const files = new AppFiles(named ? '' : folder);
  return (named ? [named] : envFiles)
    .flatMap((path) => lostVariables(files.open(path), path))
    .map((detail) => ({ name: 'env file', status: 'fail', detail }));
}

function secretChecks(env: Env, name: string): Check[] {
  const secret = readVariable(env, name) ?? '';
  const shared = env.SSO_SECRETS ?? '';
  return [
    judge(
      name,
      secret.length >= MIN_AUTH_SECRET_LENGTH,
      `It is not set, or has fewer than ${MIN_AUTH_SECRET_LENGTH} characters. Make one with sso-bridge keygen secret.`,
      'warn'
    ),
    judge(
      'separate secrets',
      !secret || !shared.includes(secret),
      `${name} is also in SSO_SECRETS. Give each a secret of its own, since the issuer must not be able to forge sessions.`
    )
  ];
}

function keysCheck(source: KeySource): Promise<Check> {
  return check(source.name, async () => {
    const keys = (await source.current()).filter((key) => isLive(key, Date.now()));
    if (!keys.length) fail('There is no usable key.');
    return keys.map((key) => `${quote(key.id)} (${key.algorithms[0]})`).join(', ');
  });
}

/** The warning of a source that could not load would repeat its failed check. */
function keyWarningChecks({ keySources }: Issuer, warnings: string[]): Check[] {
  if (keySources.some((source) => source.isFailing?.())) return [];
  return warnings.map((detail) => ({ name: 'key warnings', status: 'warn', detail }));
}

/** ORIGIN has no path, so the base path in the app's source is added to it. */
function withBasePath(url: string, basePath = ''): string {
  return new URL(url).pathname === '/' ? url + basePath : url;
}

async function deploymentChecks(invocation: Invocation, issuer: Issuer, facts: AppFacts): Promise<Check[]> {
  const fetch = await networkOf(invocation);
  const fetchApp = followingAddedSlash(fetch);
  const login = issuer.loginUrl === undefined ? undefined : new URL(issuer.loginUrl);
  // Or the issuer would log an unknown app.
  login?.searchParams.set('aud', issuer.audience);
  const issuerUrl = login?.href ?? issuerOptions(invocation).jwksUrl;
  const app = invocation.flags.url ? appUrl(invocation) : withBasePath(appUrl(invocation), facts.basePath);
  const publicUrl =
    readVariable(invocation.env, 'ORIGIN') ?? (URL.canParse(issuer.audience) ? issuer.audience : app);
  const health = `${app}/api/sso/health`;
  const checks = await Promise.all([
    ...issuer.keySources.map(keysCheck),
    loginCheck(issuer, invocation.env, fetch),
    logoutCheck(issuer, fetch),
    healthChecks(health, fetchApp),
    // An address given with --url may be an internal one.
    ...(invocation.flags.url ? [] : [originCheck(app, fetchApp)]),
    clockCheck(issuerUrl, health, fetch, issuer.clockSkewSeconds),
    djangoChecks(issuer, { url: app, publicUrl, permissions: facts.permissions ?? [] }, fetchApp)
  ]);
  return checks.flat();
}

export const doctor: Command = {
  usage: 'doctor [--url APP_URL]',
  summary: "Check the app's settings and guards, and that the app and the issuer can reach each other",
  flags: {
    url: "the app's URL, with its base path (default: ORIGIN, or else SSO_AUDIENCE)",
    ...ISSUER_FLAGS
  },
  async run(given) {
    const { env, envFiles } = withEnvFiles(given);
    const facts = readApp(given.folder);
    const reading = [...envFileChecks(given, envFiles), ...variablesChecks(env, facts.issuerCode)];
    const invocation = { ...given, env: withoutUnread(env, facts.issuerCode) };
    const keyWarnings: string[] = [];
    let issuer: Issuer | undefined;
    const settings = await check('settings', async () => {
      issuer = await loadIssuer(
        invocation,
        (warning) => keyWarnings.push(warning),
        facts.issuerCode?.options
      );
      const source = envFiles.length ? `, from ${envFiles.join(' and ')}` : '';
      return `issuer ${quote(issuer.issuer)}, audience ${quote(issuer.audience)}${source}`;
    });
    if (!issuer) return report([...reading, settings, ...facts.checks]);
    const secrets = secretChecks(invocation.env, sessionSecretName(invocation.env, facts.usesBetterAuth));
    const deployment = await deploymentChecks(invocation, issuer, facts);
    const warnings = keyWarningChecks(issuer, keyWarnings);
    return report([...reading, settings, ...secrets, ...deployment, ...warnings, ...facts.checks]);
  }
};
