import type { Env } from '../config/env.js';
import { asBridgeError, quote } from '../protocol/errors.js';
import { parseArguments } from './arguments.js';
import { usageError, type Command, type Outcome, type Surroundings } from './command.js';
import { conform } from './conform.js';
import { doctor } from './doctor/doctor.js';
import { parseEnvFile } from './app/env-file.js';
import { init } from './init/init.js';
import { inspect } from './inspect.js';
import { fileFlag } from './issuer/settings.js';
import { keygen } from './keygen.js';
import { ownManifest } from './manifest.js';
import { mint } from './mint.js';
import { routes } from './routes/routes.js';
import { sql } from './sql.js';

const COMMANDS = new Map(Object.entries({ init, doctor, routes, keygen, mint, inspect, conform, sql }));

const COMMON_FLAGS = ['env-file'];
const COMMON_SWITCHES = ['json', 'help', 'version'];

const COMMON = `  --env-file    read variables from this file; they override the environment
  --json        print the result as JSON
  --help        print this help
  --version     print the version

Settings come from these variables:
  The app       SSO_AUDIENCE, ORIGIN, AUTH_SECRET or BETTER_AUTH_SECRET
  Django        SSO_DJANGO_URL, SSO_API_URL, SSO_COOKIES
  Any issuer    SSO_ISSUER, SSO_JWKS_URL, SSO_PUBLIC_KEY, SSO_SECRETS, SSO_SECRET_ENCODING,
                SSO_LOGIN_URL, SSO_LOGOUT_URL
  A proxy       HTTPS_PROXY, HTTP_PROXY, NO_PROXY

The exit code is 0 on success, 1 if a check failed, and 2 if the command could not run.`;

function help(command: Command | undefined): Outcome {
  const row = ([name, text]: [string, string]): string => `  ${name.padEnd(12)}  ${text}\n`;
  const commands = [...COMMANDS].map(([name, { summary }]) => row([name, summary])).join('');
  const flags = Object.entries({ ...command?.switches, ...command?.flags }).map(([name, text]) =>
    row([`--${name}`, text])
  );
  const top = command ? `${command.usage}\n\n${command.summary}.\n` : `COMMAND\n\n${commands}`;
  const text = `Usage: sso-bridge ${top}\n${flags.join('')}${COMMON}`;
  return { ok: true, data: { help: text }, text };
}

function version(): Outcome {
  const { version } = ownManifest();
  return { ok: true, data: { version }, text: version };
}

async function dispatch(args: string[], env: Env, surroundings: Surroundings): Promise<Outcome> {
  const all = [...COMMANDS.values()];
  const { positionals, switches, flags } = parseArguments(
    args,
    [...COMMON_FLAGS, ...all.flatMap((one) => Object.keys(one.flags))],
    [...COMMON_SWITCHES, ...all.flatMap((one) => Object.keys(one.switches ?? {}))]
  );
  const [name, argument] = positionals;
  if (switches.has('version')) return version();
  if (name === 'help') return help(COMMANDS.get(argument ?? ''));
  const command = COMMANDS.get(name ?? '');
  if (switches.has('help')) return help(command);
  if (!command) {
    const problem = name ? `There is no command ${quote(name, 20)}` : 'Give a command';
    throw usageError(`${problem}. Use one of ${[...COMMANDS.keys()].join(', ')}, or --help.`);
  }
  const usage = `Usage: sso-bridge ${command.usage}`;
  const allowed = [
    ...COMMON_FLAGS,
    ...COMMON_SWITCHES,
    ...Object.keys({ ...command.flags, ...command.switches })
  ];
  const stray = [...Object.keys(flags), ...switches].find((flag) => !allowed.includes(flag));
  if (stray) throw usageError(`--${stray} does not apply to this command. ${usage}`);
  if (positionals.length > (command.takesArgument ? 2 : 1)) throw usageError(`Too many arguments. ${usage}`);
  const fromFile = await fileFlag(flags, 'env-file', parseEnvFile);
  return command.run({ ...surroundings, argument, flags, switches, env: { ...env, ...fromFile } });
}

/** Runs one command and returns what to print, where, and the exit code. */
export async function runCli(
  args: string[],
  env: Env,
  surroundings: Surroundings = { folder: process.cwd() }
): Promise<{ stdout?: string; stderr?: string; exitCode: number }> {
  const asJson = args.includes('--json');
  try {
    const { ok, data, text, notice } = await dispatch(args, env, surroundings);
    return { stdout: asJson ? JSON.stringify(data, null, 2) : text, stderr: notice, exitCode: ok ? 0 : 1 };
  } catch (error) {
    const { code, message } = asBridgeError(error, 'config_invalid', 'The command failed');
    return {
      ...(asJson ? { stdout: JSON.stringify({ ok: false, code, message }) } : { stderr: message }),
      exitCode: 2
    };
  }
}
