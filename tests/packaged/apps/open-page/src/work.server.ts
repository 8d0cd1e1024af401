import { error, type RequestEvent } from '@sveltejs/kit';
import { sso } from './sso.server';

/** Each test writes a text of its own, under which it finds what became of it. */
export const saved: Record<string, { user?: string; bytes: number; search: string }[]> = {};
export const runs: Record<string, number> = {};

/** A text that begins with "down" fails the first time. */
export async function save(event: RequestEvent, text: string, file?: unknown): Promise<void> {
  runs[text] = (runs[text] ?? 0) + 1;
  if (text.startsWith('down') && runs[text] === 1) error(503, 'Down');
  const { user } = await sso.requireSession(event);
  const bytes = file instanceof Object ? (await (file as File).arrayBuffer()).byteLength : 0;
  (saved[text] ??= []).push({ user: user.username, bytes, search: event.url.search });
}

export async function action(event: RequestEvent): Promise<void> {
  const fields = await event.request.formData();
  await save(event, String(fields.get('text')), fields.get('file'));
}

export async function load(event: RequestEvent): Promise<{ name?: string }> {
  return { name: (await sso.requireSession(event)).user.username };
}
