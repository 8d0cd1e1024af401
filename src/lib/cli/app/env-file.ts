import type { Env } from '../../config/env.js';
import { UNREADABLE, UNREADABLE_PROBLEM } from '../../keys/file.js';
import { usageError } from '../command.js';

// An unreadable byte counts as a space here, since it may be a no-break space. Such a line is then refused.
const SPACE = `(?:[^\\S\\n]|${UNREADABLE})`;
const ASSIGNMENT = new RegExp(
  `^(${SPACE}*(?:export${SPACE}+)?(\\w+)${SPACE}*=)[^\\S\\n]*("[^"]*"|'[^']*'|\`[^\`]*\`)?([^\\n]*)`,
  'gm'
);
// The file also holds the rest of the app's settings, whose faults are no concern here.
const USED = /^(?:SSO_\w+|AUTH_SECRET|ORIGIN|(?:HTTPS?|NO)_PROXY|(?:https?|no)_proxy)$/;
// Nothing is signed or verified with these here, so a value that loaders read differently is no fault.
const NOTICED = /^BETTER_AUTH_SECRETS?$/;

/** What Node, Docker and the shell would each read differently, if anything. */
function ambiguity(quoted: string | undefined, rest: string): string | undefined {
  if (quoted !== undefined) {
    return /^\s*(?:#|$)/.test(rest)
      ? undefined
      : 'has text after its closing quote. Put the whole value in one pair of single quotes';
  }
  if (/^[‘’“”„]/.test(rest)) return 'is in curly quotes. Use straight ones';
  if (/^["'`]/.test(rest)) return 'has no closing quote';
  if (/^\S+#/.test(rest)) return 'has a #, where some loaders start a comment. Put the value in quotes';
  return undefined;
}

function valueOf(quoted: string | undefined, rest: string): string {
  if (quoted === undefined) return rest.replace(/(?:^|\s)#[^]*/, '').trim();
  return quoted.startsWith('"') ? quoted.slice(1, -1).replaceAll('\\n', '\n') : quoted.slice(1, -1);
}

interface Assignment {
  name: string;
  value: string;
  line: number;
  problem?: string;
}

/** The lines that set a variable which the commands use. Node's own parser differs from one version to the next. */
export function assignmentsIn(text: string): Assignment[] {
  const found: Assignment[] = [];
  let [line, position] = [1, 0];
  for (const { 1: start, 2: name = '', 3: quoted, 4: rest = '', index } of text.matchAll(ASSIGNMENT)) {
    if (!USED.test(name) && !NOTICED.test(name)) continue;
    line += text.slice(position, index).split('\n').length - 1;
    position = index;
    const value = valueOf(quoted, rest);
    const problem = (start + value).includes(UNREADABLE) ? UNREADABLE_PROBLEM : ambiguity(quoted, rest);
    found.push({ name, value, line, problem: USED.test(name) ? problem : undefined });
  }
  return found;
}

export function parseVariables(text: string, path: string): Env {
  const env: Env = {};
  for (const { name, value, line, problem } of assignmentsIn(text)) {
    if (problem) throw usageError(`${path}, line ${line}: ${name} ${problem}.`);
    env[name] = value;
  }
  return env;
}

/** The same for the file that `--env-file` names, which must set something. */
export function parseEnvFile(text: string, path: string): Env {
  const env = parseVariables(text, path);
  if (!Object.keys(env).length) throw usageError(`${path} has no line such as SSO_AUDIENCE=value.`);
  return env;
}
