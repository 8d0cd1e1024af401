/**
 * Reads a body, or returns `undefined` as soon as it passes `maxBytes`. The rest is left unread and not
 * cancelled: on Node, cancelling a request's body closes the socket before the refusal is sent.
 */
export async function readBytes(
  message: Request | Response,
  maxBytes: number
): Promise<Uint8Array<ArrayBuffer> | undefined> {
  if (Number(message.headers.get('content-length')) > maxBytes) return undefined;
  const reader = message.body?.getReader();
  const chunks: Uint8Array[] = [];
  let size = 0;
  for (let chunk = await reader?.read(); chunk && !chunk.done; chunk = await reader?.read()) {
    size += chunk.value.byteLength;
    if (size > maxBytes) return undefined;
    chunks.push(chunk.value);
  }
  const bytes = new Uint8Array(size);
  let offset = 0;
  for (const chunk of chunks) {
    bytes.set(chunk, offset);
    offset += chunk.byteLength;
  }
  return bytes;
}

/** The same as {@link readBytes}, decoded as UTF-8. */
export async function readText(message: Request | Response, maxBytes: number): Promise<string | undefined> {
  const bytes = await readBytes(message, maxBytes);
  return bytes && new TextDecoder().decode(bytes);
}
