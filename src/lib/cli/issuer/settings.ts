import { text as readAll } from 'node:stream/consumers';
import { issuerFromEnv, readVariable, VARIABLES, type Env } from '../../config/env.js';
import type { IssuerOptions } from '../../config/issuer-options.js';
import { resolveIssuers } from '../../config/issuers.js';
import { readTextFile, refuseUnreadableKeys } from '../../keys/file.js';
import type { Fetch } from '../../keys/jwks.js';
import { proxyFetch } from '../../keys/proxy.js';
import { unwrap } from '../../platform/text.js';
import { BridgeError, describe, type ErrorCode } from '../../protocol/errors.js';
import type { Issuer } from '../../protocol/issuer.js';
import { usageError, type Invocation } from '../command.js';

const REQUEST_TIMEOUT_MS = 5000;

/** The flags of every command that verifies tokens. */
export const ISSUER_FLAGS = {
  options: 'issuer options that have no variable, as JSON, such as {"allowMissingTokenId":true}',
  ca: 'a PEM file with the certificate of a private CA to trust'
};

/** What `parse` makes of the file that a flag names, if the flag is given. */
export async function fileFlag<T>(
  flags: Invocation['flags'],
  name: string,
  parse: (text: string, path: string) => T
): Promise<T | undefined> {
  const path = flags[name];
  if (path === undefined) return undefined;
  // Any other message would print the key as if it were a path.
  if (/\n|-----BEGIN|^\s*\{/.test(path))
    throw usageError(`--${name} takes the path of a file, not its content.`);
  return parse(await readTextFile(path), path);
}

/** An argument without the quotes and spaces around it, or standard input for "-". */
export async function argumentText(argument: string): Promise<string> {
  return unwrap(argument === '-' ? await readAll(process.stdin) : argument);
}

export function requiredVariable(env: Env, name: string): string {
  const value = readVariable(env, name);
  if (!value) throw usageError(`${name} is not set. Export it, or put it in the file that --env-file names.`);
  return value;
}

export function jsonFlag({ flags }: Invocation, name: string): Record<string, unknown> {
  try {
    const value: unknown = JSON.parse(flags[name] ?? '{}');
    if (typeof value === 'object' && value && !Array.isArray(value)) return value as Record<string, unknown>;
  } catch {
    // Refused below.
  }
  throw usageError(`--${name} must be a JSON object.`);
}

/** The app's own URL, with its base path. */
export function appUrl({ flags, env }: Invocation): string {
  const url = flags.url ?? readVariable(env, 'ORIGIN') ?? readVariable(env, 'SSO_AUDIENCE') ?? '';
  if (!/^https?:\/\//.test(url) || !URL.canParse(url))
    throw usageError("Give the app's URL with --url or ORIGIN.");
  return url.replace(/\/+$/, '');
}

function certificates(text: string, path: string): string {
  if (text.includes('-----BEGIN')) refuseUnreadableKeys(text, path);
  const blocks = text.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g);
  if (!blocks) throw usageError(`${path} holds no PEM certificate.`);
  return blocks.join('\n').replace(/\s*\n\s*/g, '\n');
}

function adviceFor(cause: string): string {
  if (cause.includes('certificate')) return ' For a private CA, pass --ca.';
  return cause.includes('ECONNREFUSED') ? ' Start that server, or correct its address.' : '';
}

/** A fetch that gives up in time, follows no redirect, and says whom it could not reach. */
export async function networkOf(
  { flags, env }: Invocation,
  code: ErrorCode = 'config_invalid'
): Promise<Fetch> {
  const fetch = proxyFetch({ env, ca: await fileFlag(flags, 'ca', certificates) });
  return (url, init) =>
    fetch(url, { redirect: 'manual', signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS), ...init }).catch(
      (error: unknown) => {
        const cause = describe(error);
        throw new BridgeError(
          code,
          `${new URL(url).origin} could not be reached: ${cause}.${adviceFor(cause)}`
        );
      }
    );
}

export function issuerOptions(invocation: Invocation): IssuerOptions {
  return { ...issuerFromEnv(invocation.env), ...jsonFlag(invocation, 'options') };
}

/** The issuer exactly as a server with these variables, and these options in its code, would set it up. */
export async function loadIssuer(
  invocation: Invocation,
  warn: (message: string) => void = () => {},
  inCode: Record<string, unknown> = {}
): Promise<Issuer> {
  function nameOption(option: string): string {
    if (!option) return 'The issuer';
    return option in inCode ? `The issuer's option ${option}` : (VARIABLES[option] ?? `--options ${option}`);
  }
  const [issuer] = resolveIssuers(
    { default: { ...issuerFromEnv(invocation.env), ...inCode, ...jsonFlag(invocation, 'options') } },
    {
      audience: requiredVariable(invocation.env, 'SSO_AUDIENCE'),
      fetch: await networkOf(invocation, 'keys_unavailable'),
      now: Date.now,
      nameOption,
      warn: (_, message) => warn(message)
    }
  );
  // Messages use the name, and the app's own name for the issuer is not known here.
  return { ...(issuer as Issuer), name: issuer?.issuer ?? 'default' };
}
