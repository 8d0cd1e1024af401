// Fits a matcher's regular expression into the pattern of a whole path.
import type { Matcher } from './patterns.js';

// Only syntax that means the same in PCRE, on bytes. Anything else leaves a gap between the matches.
const STRUCTURE = /\((?:\?:)?(?!\?)|[)|*+?]|\{\d+(?:,\d*)?\}/.source;
const ESCAPE = /\\[dDwWsS\W]/.source;
const CHARACTER = `${ESCAPE}|\\[(?!\\^?\\])(?:${ESCAPE}|[^\\\\[\\]])+\\]|[^\\\\^$([\\]{}]`;
const TOKEN = new RegExp(`(${STRUCTURE})|${CHARACTER}`, 'g');

/** `^a|b$` is anchored at one end only. */
function hasOuterChoice(tokens: string[]): boolean {
  let depth = 0;
  return tokens.some((token) => {
    depth += Number(token.startsWith('(')) - Number(token === ')');
    return token === '|' && depth === 0;
  });
}

/** What `token` matches under the flag `i`. Node 20 has no `(?i:)`. */
function inEitherCase(token: string): string {
  const [exact, loose] = [new RegExp(token), new RegExp(token, 'i')];
  const letters = [...'abcdefghijklmnopqrstuvwxyz'].flatMap((letter) => [letter, letter.toUpperCase()]);
  const gained = letters.filter((letter) => loose.test(letter) && !exact.test(letter)).join('');
  const lost = letters.filter((letter) => !loose.test(letter) && exact.test(letter)).join('');
  if (lost) return `(?:(?![${lost}])${token})`;
  return gained ? `(?:${token}|[${gained}])` : token;
}

/** The matcher for an expression that is anchored at both ends and has only plain syntax. */
export function regexMatcher({ pattern, flags }: { pattern: string; flags: string }): Matcher | undefined {
  const body = /^\^([ -~]*)\$$/.exec(pattern)?.[1];
  const matches = [...(body ?? '').matchAll(TOKEN)];
  const tokens = matches.map(([token]) => token);
  if (tokens.join('') !== body || hasOuterChoice(tokens) || /[^iu]/.test(flags)) return undefined;
  return {
    acceptsEmpty: new RegExp(pattern, flags).test(''),
    pattern: (_, stops) =>
      matches
        .map(([token, structure]) => {
          if (structure) return token === '(' ? '(?:' : token;
          const character = flags.includes('i') ? inEitherCase(token) : token;
          const mayRunOver = [...stops].some((stop) => new RegExp(token).test(stop));
          return mayRunOver ? `(?:(?![${stops}])${character})` : character;
        })
        .join('')
  };
}
