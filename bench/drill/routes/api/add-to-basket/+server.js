import { json } from '@sveltejs/kit';
import { sso } from '../../../sso.server';

/** Puts a product in the visitor's basket. */
export async function POST(event) {
  const response = await sso.fetchAsVisitor(event)('/api/basket/', {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ product: Number(event.url.searchParams.get('product')) })
  });
  return json(await response.json(), { status: response.status });
}
