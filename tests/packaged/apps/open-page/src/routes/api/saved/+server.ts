import { json } from '@sveltejs/kit';
import { runs, save, saved } from '../../../work.server';
import type { RequestHandler } from './$types';

export const GET: RequestHandler = ({ url }) => {
  const text = url.searchParams.get('text') ?? '';
  return json({ saved: saved[text] ?? [], runs: runs[text] ?? 0 });
};

export const POST: RequestHandler = async (event) => {
  await save(event, await event.request.text());
  const then = event.url.searchParams.get('then');
  return new Response(null, then ? { status: 303, headers: { location: then } } : { status: 204 });
};
