import { parseArgs } from 'node:util';
import { quote } from '../protocol/errors.js';
import { usageError } from './command.js';

interface Arguments {
  positionals: string[];
  switches: Set<string>;
  flags: Record<string, string>;
}

/** Splits a command line. `names` are the flags that take a value, and `switches` the others. No message repeats a value. */
export function parseArguments(args: string[], names: string[], switches: string[]): Arguments {
  // Strict parsing would refuse a value that starts with "-", as one kid in 64 does.
  const { tokens, positionals } = parseArgs({
    args,
    strict: false,
    tokens: true,
    options: {
      ...Object.fromEntries(names.map((name) => [name, { type: 'string' } as const])),
      help: { type: 'boolean', short: 'h' }
    }
  });
  const parsed: Arguments = { positionals, switches: new Set(), flags: {} };
  for (const token of tokens) {
    if (token.kind !== 'option') continue;
    const { name, rawName, value } = token;
    if (switches.includes(name)) {
      if (value !== undefined) throw usageError(`${rawName} takes no value.`);
      parsed.switches.add(name);
    } else if (!names.includes(name)) {
      throw usageError(`There is no flag ${quote(rawName, 20)}. See sso-bridge --help.`);
    } else if (!value || [...names, ...switches].some((other) => value === `--${other}`)) {
      throw usageError(`${rawName} needs a value.`);
    } else {
      parsed.flags[name] = value;
    }
  }
  return parsed;
}
