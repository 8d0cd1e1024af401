import { nodeFs } from '../platform/runtime.js';

/** The rows of `PRAGMA database_list`. A database in memory has empty text for a file. */
type ListDatabases = () => unknown[] | Promise<unknown[]>;

/**
 * Returns a check that rejects once the database's file has been deleted or replaced. SQLite goes on with the old
 * file without a word, while each process that starts later gets a new one, and the two disagree about sign-outs.
 * `companions` are the suffixes of other files that must stay once they have been seen, such as `-wal`.
 */
export function watchFile(listDatabases: ListDatabases, companions: string[] = []): () => Promise<void> {
  const fs = nodeFs();
  if (!fs) return async () => {};
  const inodeOf = (path: string): bigint | undefined =>
    fs.statSync(path, { bigint: true, throwIfNoEntry: false })?.ino;
  const inodes = new Map<string, bigint | undefined>();
  let file: string | undefined;

  async function check(): Promise<void> {
    if (file === undefined) {
      const databases = (await listDatabases()) as { name: string; file: string }[];
      file = databases.find(({ name }) => name === 'main')?.file ?? '';
    }
    if (!file) return;
    for (const path of [file, ...companions.map((suffix) => file + suffix)]) {
      const inode = inodeOf(path);
      const known = inodes.get(path) ?? inode;
      if (inode !== known || (path === file && inode === undefined)) {
        throw new Error(`${path} was deleted or replaced while in use. Restart every process that uses it.`);
      }
      inodes.set(path, known);
    }
  }

  // Takes note of the file now, since it may be replaced before the first request, which repeats any failure.
  Promise.resolve()
    .then(check)
    .catch(() => {});
  return check;
}
