import { describe, BridgeError, type ErrorCode } from '../protocol/errors.js';
import type { Env } from '../config/env.js';

/** Where a command runs. */
export interface Surroundings {
  folder: string;
  /** Asks the user a question. Absent when there is no terminal. */
  ask?: (question: string) => Promise<string>;
}

/** A command's arguments, and the variables after `--env-file`. */
export interface Invocation extends Surroundings {
  argument?: string;
  flags: Record<string, string | undefined>;
  switches: Set<string>;
  env: Env;
}

/** What a command found: `data` for `--json`, `text` otherwise. */
export interface Outcome {
  ok: boolean;
  data: object;
  text: string;
  /** For standard error, so that it stays out of a pipe. */
  notice?: string;
}

export interface Command {
  usage: string;
  summary: string;
  takesArgument?: true;
  /** Each flag takes a value. The text is its help. */
  flags: Record<string, string>;
  /** Flags that take no value. */
  switches?: Record<string, string>;
  run(invocation: Invocation): Promise<Outcome>;
}

/** One line of a report. Only `fail` changes the exit code. */
export interface Check {
  name: string;
  status: 'pass' | 'warn' | 'fail' | 'skip';
  detail: string;
  code?: ErrorCode;
}

export function usageError(message: string): BridgeError {
  return new BridgeError('config_invalid', message);
}

/** Ends a {@link check} as failed. */
export function fail(detail: string): never {
  throw usageError(detail);
}

/** Passes with what `body` returns, or fails with what it throws. */
export async function check(name: string, body: () => string | Promise<string>): Promise<Check> {
  try {
    return { name, status: 'pass', detail: await body() };
  } catch (error) {
    const refusal = error instanceof BridgeError && error.code !== 'config_invalid';
    return { name, status: 'fail', detail: describe(error), ...(refusal && { code: error.code }) };
  }
}

export function judge(name: string, holds: boolean, fix: string, otherwise: 'fail' | 'warn' = 'fail'): Check {
  return holds ? { name, status: 'pass', detail: '' } : { name, status: otherwise, detail: fix };
}

export function report(checks: Check[], extra: object = {}): Outcome {
  const ok = checks.every(({ status }) => status !== 'fail');
  const width = Math.max(...checks.map(({ name }) => name.length));
  const lines = checks.map(({ name, status, code, detail }) =>
    `${status.toUpperCase()}  ${name.padEnd(width)}  ${code ? `${code}: ` : ''}${detail}`.trimEnd()
  );
  return { ok, data: { ok, checks, ...extra }, text: lines.join('\n') };
}
