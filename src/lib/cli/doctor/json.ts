import type * as z from 'zod/mini';
import { readText } from '../../platform/body.js';

const MAX_ANSWER_BYTES = 262_144;

export const AS_JSON = { headers: { accept: 'application/json' } };

/** The answer's JSON, or `undefined` if it has another shape. */
export async function readJson<T>(response: Response, schema: z.ZodMiniType<T>): Promise<T | undefined> {
  try {
    return schema.parse(JSON.parse((await readText(response, MAX_ANSWER_BYTES)) ?? ''));
  } catch {
    return undefined;
  }
}
