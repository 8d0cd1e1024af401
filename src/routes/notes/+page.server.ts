import { error, fail } from '@sveltejs/kit';
import { sso } from '../../sso.server';
import type { Actions, PageServerLoad } from './$types';

interface Note {
  id: number;
  text: string;
}

export const load: PageServerLoad = async (event) => {
  const response = await sso.fetchAsUser(event)('/api/notes/');
  if (!response.ok) error(502, `Django answered ${response.status}.`);
  return { notes: (await response.json()) as Note[], messages: await sso.messages(event) };
};

export const actions: Actions = {
  async default(event) {
    const text = String((await event.request.formData()).get('text') ?? '');
    const response = await sso.fetchAsUser(event)('/api/notes/', {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ text })
    });
    if (response.status === 400) {
      const problems = (await response.json()) as { text?: string[] };
      return fail(400, { text, problem: problems.text?.join(' ') });
    }
    if (!response.ok) error(502, `Django answered ${response.status}.`);
  }
};
