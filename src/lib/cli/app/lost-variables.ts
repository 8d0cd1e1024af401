// Finds the variables that an env file sets, but that the app would not get.
import { parseEnv } from 'node:util';
import { plainText, type DecodedFile } from '../../keys/file.js';
import { assignmentsIn } from './env-file.js';

/** Lines that every version of Node reads. */
const PLAIN_LINE = /^(?:$|#|(?:export )?\w+ *=)/;

/** Why the variable on this line is lost. Node joins a line that it does not understand to the next name. */
function causeOf(file: DecodedFile, lines: string[], line: number): string {
  const before = lines.slice(0, line - 1);
  const previous = before.findLastIndex((text) => text && !text.startsWith('#'));
  if (previous < 0 && file.bom.length) return 'line 1 starts with a BOM. Save the file as UTF-8 without one';
  const text = before[previous] ?? '';
  if (text && !text.trim()) return `line ${previous + 1} has only spaces. Empty it`;
  if (!PLAIN_LINE.test(text) && PLAIN_LINE.test(lines[line - 1] ?? ''))
    return `line ${previous + 1} is indented, or is neither NAME=value nor a comment. Correct it`;
  return 'of the characters around it. Write that line as NAME=value, with no spaces';
}

/**
 * One sentence for each fault. Vite and `node --env-file` both use Node's parser, which is far less forgiving than
 * ours, and differs between versions. So this asks the Node that is running.
 */
export function lostVariables(file: DecodedFile, path: string): string[] {
  if (file.encoding.startsWith('utf-16'))
    return [`Save ${path} as UTF-8. It is UTF-16, which Vite and Node cannot read.`];
  if (/\r(?!\n)[^]/.test(file.text))
    return [`Save ${path} with LF or CRLF line ends. It has CR alone, which Vite and Node cannot read.`];
  const text = plainText(file);
  const lines = text.split('\n');
  const loaded = parseEnv((file.bom.length ? '\ufeff' : '') + file.text) as Record<
    string,
    string | undefined
  >;
  const last = new Map(assignmentsIn(text).map((assignment) => [assignment.name, assignment]));
  return [...last.values()]
    .filter(({ name, value }) => (loaded[name] ?? '').trim() !== value.trim())
    .map(
      ({ name, line }) =>
        `Vite and Node ${process.versions.node} do not read ${name} as it is on line ${line} of ${path}, because ${causeOf(file, lines, line)}.`
    );
}
