// Turns SvelteKit's route ids into regular expressions that PCRE and JavaScript read alike.

/** How a proxy sees a path. */
export interface Dialect {
  /** A pattern for exactly this text. */
  literal(text: string): string;
  /** The characters that end a path, beside the end of the text. */
  pathEnd: string;
}

/** What a parameter's matcher accepts. */
export interface Matcher {
  acceptsEmpty: boolean;
  /** The pattern, which must not run over any of the characters in `stops`. */
  pattern(dialect: Dialect, stops: string): string;
}

/** By name. One that is missing accepts anything. */
export type Matchers = Map<string, Matcher>;

const escapeAscii = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');

/** The decoded bytes of the path, as nginx matches them. */
export const DECODED: Dialect = {
  literal: (text) =>
    escapeAscii(text).replace(/[^!-~]+/g, (run) => Buffer.from(run).toString('hex').replace(/../g, '\\x$&')),
  pathEnd: ''
};

/** The URL as a browser sends it, with its query, as Vite matches it. */
export const ENCODED: Dialect = {
  literal: (text) => escapeAscii(text.replace(/[^!-~]+|["#%<>?`{}]/g, encodeURIComponent)),
  pathEnd: '?'
};

const BRACKETS = /(\[\[[^\]]+\]\]|\[[^\]]+\])/;
const PARAMETER = /^\[(\[)?(\.\.\.)?\w+(?:=(\w+))?\]?\]$/;

interface Parameter {
  kind: 'required' | 'optional' | 'rest';
  matcher?: string;
}

/** Text, or a parameter. */
type Part = string | Parameter;

function parsePart(text: string): Part {
  const escape = /^\[[xu]\+([\da-f-]+)\]$/.exec(text)?.[1];
  if (escape) return String.fromCodePoint(...escape.split('-').map((code) => parseInt(code, 16)));
  const [found, optional, rest, matcher] = PARAMETER.exec(text) ?? [];
  if (!found) return text.normalize();
  return { kind: rest ? 'rest' : optional ? 'optional' : 'required', matcher };
}

function segmentsOf(id: string): Part[][] {
  return id
    .split('/')
    .filter(Boolean)
    .map((segment) => segment.split(BRACKETS).filter(Boolean).map(parsePart));
}

export function parametersOf(id: string): Parameter[] {
  return segmentsOf(id).flatMap((parts) => parts.filter((part) => typeof part !== 'string'));
}

/** A route's id as its URL shows it. */
export function withoutGroups(id: string): string {
  return id.replace(/\/\([^)/]+\)(?=\/|$)/g, '').replace(/\/+$/, '') || '/';
}

/** The pattern of a route's path, with no anchors and no slash at the end. `id` has no groups. */
export function pathPattern(id: string, matchers: Matchers, dialect: Dialect): string {
  function valueOf({ kind, matcher }: Parameter): { value: string; mayBeAbsent: boolean } {
    const stops = (kind === 'rest' ? '' : '/') + dialect.pathEnd;
    const known = matchers.get(matcher ?? '');
    return {
      value: known ? `(?:${known.pattern(dialect, stops)})` : stops ? `[^${stops}]+` : '.+',
      // SvelteKit asks the matcher about an absent rest, but not about an absent optional parameter.
      mayBeAbsent: kind === 'optional' || (kind === 'rest' && (known?.acceptsEmpty ?? true))
    };
  }
  function partPattern(part: Part, slash: string): string {
    if (typeof part === 'string') return slash + dialect.literal(part);
    const { value, mayBeAbsent } = valueOf(part);
    return mayBeAbsent ? `(?:${slash}${value})?` : slash + value;
  }
  return segmentsOf(id)
    .map(([first = '', ...others]) =>
      others.length
        ? `/${[first, ...others].map((part) => partPattern(part, '')).join('')}`
        : partPattern(first, '/')
    )
    .join('');
}

/** A digit for each segment, which is lower the fewer paths the segment takes. */
function rankOf(id: string): string {
  const rankOfSegment = ([first = '', ...others]: Part[]): number => {
    if ([first, ...others].every((part) => typeof part === 'string')) return 0;
    if (others.length || typeof first === 'string') return 1;
    return { required: 3, optional: 5, rest: 7 }[first.kind] - (first.matcher ? 1 : 0);
  };
  // As in SvelteKit, an optional parameter counts only at the end.
  return segmentsOf(id.replace(/\/\[\[[^\]]+\]\](?=\/)/g, ''))
    .map(rankOfSegment)
    .join('');
}

/** Puts the more specific route first, since nginx takes the first pattern that matches. */
export function bySpecificity(a: string, b: string): number {
  // A route ends before any parameter, but after any further text: /[...path]/edit precedes /[...path].
  const [first, second] = [a, b].map((id) => `${rankOf(id)}1 ${id}`) as [string, string];
  return first < second ? -1 : Number(first > second);
}
