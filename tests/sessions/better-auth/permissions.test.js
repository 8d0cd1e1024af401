// The user's permissions and language, which only the issuer sets.
import { admin, jwt } from 'better-auth/plugins';
import { describe, expect, test } from 'vitest';
import { call, createBetterAuthApp, signUp, useModes, viaApi, viaRoute, withDatabase } from './support.js';

const ADA = { permissions: ['shop.view_order'], locale: 'de' };
const FORGED = { permissions: ['shop.delete_order'], locale: 'fr' };
const protect = { '/admin': { permissions: ['shop.delete_order'] } };

/** What the bridge, Better Auth's server API and its route say. */
async function shown(app, client) {
  const sessions = [await client.me(), await viaApi(app.auth, client), await viaRoute(client)];
  return sessions.map(({ user: { permissions, locale } }) => ({ permissions, locale }));
}
const everywhere = (fields) => [fields, fields, fields];
const headerBytes = ({ headers }) => [...headers].flat().join(': ').length;

describe.each(Object.entries(useModes()))('%s', (_, mode) => {
  test("permissions and the language are in every read, and follow the issuer's changes", async () => {
    const app = createBetterAuthApp(await mode(), { protect });
    const client = await app.signIn(ADA);
    expect(await shown(app, client)).toEqual(everywhere(ADA));
    await app.change({ permissions: FORGED.permissions });
    expect(await shown(app, client)).toEqual(everywhere({ ...ADA, permissions: FORGED.permissions }));
    expect((await client.get('/admin')).status).toBe(200);
    await app.change({ permissions: null });
    expect((await shown(app, client)).flatMap(({ permissions = [] }) => permissions)).toEqual([]);
    expect((await client.get('/admin')).code).toBe('permission_required');
  });

  test('nobody can give themselves permissions, even through a column of that name', async () => {
    const user = { additionalFields: { permissions: { type: 'string[]', required: false } } };
    const app = createBetterAuthApp(await mode({ user }), { protect });
    const [ada, none, own] = [
      await app.signIn(ADA),
      await app.signIn({ sub: '7' }),
      await signUp(app, 'own@example.com')
    ];
    for (const client of [ada, none, own]) {
      expect((await call(client, '/update-user', FORGED)).status).toBe(200);
      expect((await client.get('/admin')).status).toBe(403);
    }
    expect([await shown(app, ada), await shown(app, none)]).toEqual([everywhere(ADA), everywhere({})]);
    expect((await own.me()).user.permissions).toBeUndefined();
  });

  test("300 permissions keep every header within nginx's defaults", async () => {
    const codenames = Array.from({ length: 300 }, (_, index) => `change_purchaseorderline${index}`);
    const app = createBetterAuthApp(await mode({ plugins: [jwt()] }));
    const client = app.client();
    const responses = [await client.json(await app.url({ permissions: { shop: codenames } }))];
    for (const path of ['/api/me', '/api/auth/get-session']) responses.push(await client.json(path));
    responses.push(await call(client, '/update-user', { name: 'Mine' }));
    expect(responses.map(({ status }) => status)).toEqual([303, 200, 200, 200]);
    expect(Math.max(...responses.map(headerBytes), client.cookieHeader().length)).toBeLessThan(2048);
    expect((await shown(app, client)).map(({ permissions }) => permissions.length)).toEqual([300, 300, 300]);
  });
});

test("an admin cannot set them, and the app's own columns keep their meaning where the issuer sends none", async () => {
  const column = { required: false, input: false };
  const app = createBetterAuthApp(
    await withDatabase({
      plugins: [admin({ defaultRole: 'admin' })],
      user: {
        additionalFields: {
          permissions: { ...column, type: 'string[]' },
          locale: { ...column, type: 'string' }
        }
      }
    })
  );
  const [ada, none] = [await app.signIn(ADA), await app.signIn({ sub: '7' })];
  for (const client of [ada, none]) {
    const userId = (await client.me()).user.id;
    expect((await call(client, '/admin/update-user', { userId, data: FORGED })).status).toBe(200);
  }
  const withOwnLocale = { ...ADA, locale: FORGED.locale };
  expect(await shown(app, ada)).toEqual([ADA, withOwnLocale, withOwnLocale]);
  expect(await shown(app, none)).toEqual([{}, FORGED, FORGED]);
});
