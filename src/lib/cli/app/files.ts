import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { decodeFile, MAX_FILE_BYTES, plainText, type DecodedFile } from '../../keys/file.js';
import { describe } from '../../protocol/errors.js';
import { usageError } from '../command.js';

const MAX_FILES = 100_000;
const NOT_THE_APP = /\.(?:d|test|spec)\.[jt]s$/;

export interface Change {
  path: string;
  status: 'created' | 'changed';
}

function encode({ encoding, bom, text }: DecodedFile): Buffer {
  const body = Buffer.from(
    text,
    encoding === 'utf-8' ? 'utf8' : encoding === 'code page' ? 'latin1' : 'utf16le'
  );
  return Buffer.concat([bom, encoding === 'utf-16be' ? body.swap16() : body]);
}

/** Writes beside the file and renames, so that a full disk cannot leave half a file. */
function replaceFile(path: string, bytes: Buffer): void {
  const target = fs.realpathSync(path);
  const draft = `${target}.${crypto.randomUUID()}`;
  fs.accessSync(target, fs.constants.W_OK);
  try {
    fs.writeFileSync(draft, bytes, { flag: 'wx', mode: 0o600 });
    fs.chmodSync(draft, fs.statSync(target).mode);
    fs.renameSync(draft, target);
  } finally {
    fs.rmSync(draft, { force: true });
  }
}

/** An app's files, by paths from its folder. Changes stay in memory until `save`. */
export class AppFiles {
  readonly folder: string;
  readonly #drafts = new Map<string, DecodedFile>();
  #sources: string[] | undefined;

  constructor(folder: string) {
    this.folder = folder;
  }

  exists(path: string): boolean {
    return this.#drafts.has(path) || fs.existsSync(join(this.folder, path));
  }

  /** The JavaScript or TypeScript file of this name, if there is one. */
  findModule(name: string): string | undefined {
    const endings = ['', '/index'].flatMap((stem) =>
      ['js', 'ts', 'mjs', 'mts'].map((type) => `${stem}.${type}`)
    );
    return endings.map((ending) => name + ending).find((path) => this.exists(path));
  }

  open(path: string): DecodedFile {
    const draft = this.#drafts.get(path);
    if (draft) return draft;
    if (!this.exists(path)) return { encoding: 'utf-8', bom: new Uint8Array(), text: '' };
    const file = fs.statSync(join(this.folder, path));
    if (!file.isFile() || file.size > MAX_FILE_BYTES)
      throw usageError(`${path} is not a file of at most ${MAX_FILE_BYTES} bytes.`);
    return decodeFile(fs.readFileSync(join(this.folder, path)), path);
  }

  /** The text with plain line ends, to read but not to write back. A missing file is empty. */
  plainText(path: string): string {
    return plainText(this.open(path));
  }

  /** `text` with the line ends that the file has. */
  withLineEnds(path: string, text: string): string {
    return text.replace(/\r?\n/g, /\r\n?|\n/.exec(this.open(path).text)?.[0] ?? '\n');
  }

  write(path: string, text: string): void {
    const file = this.open(path);
    if (text !== file.text) this.#drafts.set(path, { ...file, text });
  }

  /** Adds lines at the end, after an empty line. */
  append(path: string, lines: string): void {
    const { text } = this.open(path);
    const gap = !text ? '' : /[\r\n]$/.test(text) ? '\n' : '\n\n';
    this.write(path, text + this.withLineEnds(path, gap + lines));
  }

  /** The app's own modules in `folder` that contain `word`. Tests and very large files are left out. */
  modulesWith(folder: string, word: string): string[] {
    this.#sources ??= this.list(folder)
      .map((path) => `${folder}/${path}`)
      .filter((path) => /\.m?[jt]s$/.test(path) && !NOT_THE_APP.test(path) && this.#isSmallFile(path));
    // Without its last byte, a word in UTF-16 is the same in either byte order.
    const spellings = [Buffer.from(word), Buffer.from(word, 'utf16le').subarray(0, -1)];
    return this.#sources.filter((path) => {
      const bytes = fs.readFileSync(join(this.folder, path));
      return spellings.some((spelling) => bytes.includes(spelling));
    });
  }

  #isSmallFile(path: string): boolean {
    return fs.statSync(join(this.folder, path)).size <= MAX_FILE_BYTES;
  }

  /** The files below a folder, in order, by their paths from it. Links are followed, as SvelteKit follows them. */
  list(folder: string): string[] {
    const found: string[] = [];
    const visit = (prefix: string, above: string[]): void => {
      const real = fs.realpathSync(join(this.folder, folder, prefix));
      if (above.includes(real)) return;
      for (const name of fs.readdirSync(real).sort()) {
        const entry = fs.statSync(join(real, name), { throwIfNoEntry: false });
        if (entry?.isDirectory() && name !== 'node_modules') visit(`${prefix}${name}/`, [...above, real]);
        if (entry?.isFile()) found.push(prefix + name);
        if (found.length > MAX_FILES) throw usageError(`${folder} has over ${MAX_FILES} files.`);
      }
    };
    if (this.exists(folder)) visit('', []);
    return found;
  }

  /** Writes the changes in the order in which they were made. A new env file is for its owner alone. */
  save(): Change[] {
    const changes: Change[] = [];
    for (const [path, file] of this.#drafts) {
      const target = join(this.folder, path);
      const isNew = !fs.existsSync(target);
      try {
        fs.mkdirSync(dirname(target), { recursive: true });
        const mode = path.startsWith('.env') ? 0o600 : 0o666;
        if (isNew) fs.writeFileSync(target, encode(file), { flag: 'wx', mode });
        else replaceFile(target, encode(file));
      } catch (error) {
        const written = changes.length
          ? ` Already written: ${changes.map((one) => one.path).join(', ')}.`
          : '';
        throw usageError(
          `${path} was not written: ${describe(error)}.${written} Fix that and run init again.`
        );
      }
      changes.push({ path, status: isNew ? 'created' : 'changed' });
    }
    return changes;
  }
}
