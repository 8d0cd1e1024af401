import { error } from '@sveltejs/kit';
import { sso } from '../../bridge.js';
import { fetchWithCookie } from '../../shared-cookie.js';

const WITHOUT_DJANGO = Array.from({ length: 10 }, (_, id) => ({ id, text: `Note ${id}` }));

async function notesFrom(fetchDjango) {
  const response = await fetchDjango('/api/notes/');
  if (!response.ok) error(502, `Django answered ${response.status}.`);
  return response.json();
}

/** Names the user, if the app has a hook, and loads Django's list `calls` times in parallel. */
export async function load(event) {
  const session = await event.locals.auth?.();
  const length = Number(event.url.searchParams.get('calls'));
  if (!length) return { name: session.user.name, lists: [WITHOUT_DJANGO] };
  const fetchDjango = sso ? sso.fetchAsUser(event) : fetchWithCookie(event);
  const lists = await Promise.all(Array.from({ length }, () => notesFrom(fetchDjango)));
  return { name: session?.user.name ?? 'a visitor', lists };
}
