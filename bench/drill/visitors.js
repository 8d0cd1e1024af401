import { isDeepStrictEqual } from 'node:util';

const PRODUCTS = 3;
const upTo = (most) => 1 + Math.floor(Math.random() * most);

/**
 * A new visitor, who is not signed in, fills a basket through calls and then reads it through a forwarded request.
 * Each goes to the next app, and must show this basket and no other.
 * @param {import('./requests.js').Requests} requests
 */
export async function shop(requests) {
  const [id, wanted] = [upTo(PRODUCTS), upTo(3)];
  const holds = ({ body }, quantity) =>
    isDeepStrictEqual(
      body?.items?.map((item) => [item.id, item.quantity]),
      [[id, quantity]]
    );
  let cookies = new Map();
  for (let quantity = 1; quantity <= wanted; quantity++) {
    const added = await requests.toApp(cookies, `/api/add-to-basket?product=${id}`, { method: 'POST' });
    if (!added) return;
    if (!holds(added, quantity)) return requests.wrong(added);
    requests.tally.did('visitorCalls');
    cookies = added.cookies;
  }
  const basket = await requests.toApp(cookies, '/api/basket/');
  if (!basket) return;
  if (holds(basket, wanted)) requests.tally.did('forwards');
  else requests.wrong(basket);
}
