import { error, fail } from '@sveltejs/kit';
import { sso } from '../../sso.server';
import type { Actions, PageServerLoad } from './$types';

interface Product {
  id: number;
  name: string;
  price: string;
}

interface Basket {
  items: { id: number; name: string; quantity: number }[];
}

function checked(response: Response): Response {
  if (!response.ok) error(502, `Django answered ${response.status}.`);
  return response;
}

export const load: PageServerLoad = async (event) => {
  const django = sso.fetchAsVisitor(event);
  const [products, basket] = await Promise.all([django('/api/products/'), django('/api/basket/')]);
  return {
    products: (await checked(products).json()) as Product[],
    basket: (await checked(basket).json()) as Basket
  };
};

export const actions: Actions = {
  async add(event) {
    const body = await event.request.formData();
    const response = await sso.fetchAsVisitor(event)('/api/basket/', { method: 'POST', body });
    if (response.status === 400) return fail(400, { problem: 'That product is no longer on sale.' });
    checked(response);
  },
  async empty(event) {
    checked(await sso.fetchAsVisitor(event)('/api/basket/', { method: 'DELETE' }));
  }
};
