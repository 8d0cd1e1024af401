import { json } from '@sveltejs/kit';
import { auth } from '../../../better-auth.js';

/** `/api/me`, as an app that has always used Better Auth would write it. */
export async function GET({ request }) {
  const session = await auth.api.getSession({ headers: request.headers });
  return json(session, { status: session ? 200 : 401, headers: { 'cache-control': 'no-store' } });
}
