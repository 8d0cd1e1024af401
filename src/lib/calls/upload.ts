// Django under WSGI reads a chunked body as empty, so every body is sent with its length. One whose length is known
// is streamed. Any other is read into memory first, within a limit for each body and one for them all.
import { withDeadline } from '../platform/deadline.js';
import { nodeCrypto } from '../platform/runtime.js';
import { BridgeError, describe } from '../protocol/errors.js';

const MIB = 1024 * 1024;
/** A body up to this size is sent in one piece, and is never refused for lack of room. */
const SMALL_BYTES = MIB;
const MAX_HELD_BYTES = 100 * MIB;
const MAX_TOTAL_HELD_BYTES = 200 * MIB;
const SOURCE_TIMEOUT_MS = 60_000;
// A Worker's request can be cancelled with no chance to give its room back.
const MAX_HOLD_MS = 900_000;

type Chunk = Uint8Array<ArrayBuffer>;
/** Gives the next part of a body, or `undefined` at its end. */
export type ReadChunk = () => Promise<Chunk | undefined>;

/** The body of a call. */
export interface Upload {
  length: number;
  content: Chunk | ReadChunk;
  /** Gives back the room that it takes in memory. */
  release?(): void;
}

type FixedLength = new (length: number) => TransformStream;
const { FixedLengthStream } = globalThis as { FixedLengthStream?: FixedLength };
/** Only Node's `fetch` and that of Workers are known to send a stream with a length. */
const canStream = FixedLengthStream !== undefined || nodeCrypto() !== undefined;

const holds = new Set<{ bytes: number; since: number }>();

function totalHeld(): number {
  let total = 0;
  for (const hold of holds) {
    if (Date.now() - hold.since > MAX_HOLD_MS) holds.delete(hold);
    else total += hold.bytes;
  }
  return total;
}

function tooLarge(problem: string): BridgeError {
  return new BridgeError(
    'request_too_large',
    `${problem}. Pass a Blob, a FormData, or a stream with a Content-Length header, which are not held in memory.`
  );
}

/** The source is never cancelled: on Node that closes the browser's socket before a refusal is sent. */
function readerOf(source: ReadableStream<Chunk>): ReadChunk {
  const reader = source.getReader();
  const late = (): Error =>
    new BridgeError('request_timeout', `The body of a call paused for ${SOURCE_TIMEOUT_MS} ms.`);
  return async () => {
    try {
      return (await withDeadline(reader.read(), SOURCE_TIMEOUT_MS, late)).value;
    } catch (error) {
      if (error instanceof BridgeError) throw error;
      if ((error as { status?: unknown } | null)?.status === 413) {
        const message = "The upload is over the adapter's limit. On adapter-node, raise BODY_SIZE_LIMIT.";
        throw new BridgeError('request_too_large', message);
      }
      throw new BridgeError('request_invalid', `The body of a call broke off: ${describe(error)}.`);
    }
  };
}

/** Holds the last part back until the source has ended, so that the issuer never takes a part for the whole. */
function exactly(length: number, read: ReadChunk): ReadChunk {
  let left = length;
  async function readSome(): ReturnType<ReadChunk> {
    let chunk = await read();
    while (chunk?.byteLength === 0) chunk = await read();
    return chunk;
  }
  return async () => {
    if (left === 0) return undefined;
    const chunk = await readSome();
    left -= chunk?.byteLength ?? 0;
    if (chunk && (left > 0 || (left === 0 && !(await readSome())))) return chunk;
    throw new BridgeError(
      'request_invalid',
      `The body of a call does not have the ${length} bytes that its Content-Length says.`
    );
  };
}

function joined(chunks: Chunk[], length: number): Chunk {
  const bytes = new Uint8Array(length);
  let offset = 0;
  for (const chunk of chunks) {
    bytes.set(chunk, offset);
    offset += chunk.byteLength;
  }
  return bytes;
}

async function held(read: ReadChunk, declaredLength: number): Promise<Upload> {
  const hold = { bytes: 0, since: Date.now() };
  const release = (): void => void holds.delete(hold);
  const overLimit = (): Error => tooLarge(`The body of a call is over ${MAX_HELD_BYTES} bytes`);
  if (declaredLength > MAX_HELD_BYTES) throw overLimit();
  const chunks: Chunk[] = [];
  try {
    for (let chunk = await read(); chunk; chunk = await read()) {
      chunks.push(chunk);
      hold.bytes += chunk.byteLength;
      if (hold.bytes <= SMALL_BYTES) continue;
      holds.add(hold);
      if (hold.bytes > MAX_HELD_BYTES) throw overLimit();
      if (totalHeld() > MAX_TOTAL_HELD_BYTES)
        throw tooLarge(`The bodies of the calls under way are over ${MAX_TOTAL_HELD_BYTES} bytes in all`);
    }
  } catch (error) {
    release();
    throw error;
  }
  const length = hold.bytes;
  if (length <= SMALL_BYTES || !canStream) return { length, content: joined(chunks, length), release };
  chunks.reverse();
  return { length, content: async () => chunks.pop(), release };
}

/** Encodes the form with its files emptied, which reads none of them. A runtime's boundaries have one length. */
async function lengthOfForm(form: FormData): Promise<number | undefined> {
  const emptied = new FormData();
  let fileBytes = 0;
  for (const [name, value] of form) {
    if (typeof value !== 'string') fileBytes += value.size;
    emptied.append(name, typeof value === 'string' ? value : new File([], value.name, { type: value.type }));
  }
  if (fileBytes <= SMALL_BYTES) return undefined;
  return fileBytes + (await new Response(emptied).arrayBuffer()).byteLength;
}

async function knownLength(
  given: BodyInit | null | undefined,
  declared: number
): Promise<number | undefined> {
  if (given instanceof Blob) return given.size;
  if (given instanceof ArrayBuffer || ArrayBuffer.isView(given)) return given.byteLength;
  if (given instanceof FormData) return lengthOfForm(given);
  const isText = typeof given === 'string' || given instanceof URLSearchParams;
  return !isText && Number.isSafeInteger(declared) ? declared : undefined;
}

/** The body of `request`, which must have one. `given` is what it was made from, unless that was a request. */
export async function uploadOf(request: Request, given: BodyInit | null | undefined): Promise<Upload> {
  const declared = Number(request.headers.get('content-length'));
  const length = canStream ? await knownLength(given, declared) : undefined;
  const read = readerOf(request.body as ReadableStream<Chunk>);
  return length && length > SMALL_BYTES ? { length, content: exactly(length, read) } : held(read, declared);
}

/** What to give `fetch` so that it sends these parts with their length. */
export function streamedBody(length: number, read: ReadChunk): RequestInit {
  const open = (): ReadableStream<Chunk> =>
    new ReadableStream(
      {
        async pull(controller) {
          const chunk = await read();
          if (chunk) controller.enqueue(chunk);
          else controller.close();
        }
      },
      { highWaterMark: 0 }
    );
  if (FixedLengthStream) return { body: open().pipeThrough(new FixedLengthStream(length)) };
  // Node's fetch tees a body in case it has to repeat it, and the branch that it never reads would keep the whole
  // upload in memory. These branches keep nothing: the one that is read gets the parts.
  const body = Object.assign(open(), { tee: () => [open(), open()] });
  return { body, duplex: 'half' } as RequestInit;
}
