import { describe, expect, test } from 'vitest';
import { createApp } from '../support/app.js';

const VIEW = 'shop.view_order';
const CHANGE = 'shop.change_order';

function guardedApp(options) {
  const app = createApp({ protect: { '/dashboard': { permissions: [VIEW, CHANGE] } }, ...options });
  const visit = async (client) => (await client.get('/dashboard')).code ?? 'ok';
  return { app, visit };
}

test.each([
  ['all that it lists', [CHANGE, 'auth.view_user', VIEW], 'ok'],
  ['all of them, grouped by label', { shop: ['view_order', 'change_order'] }, 'ok'],
  ['only one', [VIEW], 'permission_required'],
  ['no claim', undefined, 'permission_required'],
  ['a claim that means something else', `${VIEW} ${CHANGE}`, 'permission_required'],
  ['a list that is not all names', [VIEW, CHANGE, 7], 'permission_required']
])('a rule, for a user with %s', async (_, permissions, outcome) => {
  const { app, visit } = guardedApp();
  expect(await visit(await app.signIn({ permissions, roles: ['superuser'] }))).toBe(outcome);
});

test('requireSession gives the permissions, and names the missing one in the log alone', async () => {
  const app = createApp();
  const client = await app.signIn({ permissions: [VIEW] });
  app.run = (event) => app.sso.requireSession(event, { permissions: [event.url.searchParams.get('need')] });
  expect((await client.json(`/api/run?need=${VIEW}`)).body.user.permissions).toEqual([VIEW]);
  const { status, code, text } = await client.json(`/api/run?need=${CHANGE}`);
  expect([status, code, text.includes(CHANGE)]).toEqual([403, 'permission_required', false]);
  expect(app.log.at(-1)).toContain(CHANGE);
});

test('an event grants and takes them with no new sign-in, and one without the claim leaves them', async () => {
  const { app, visit } = guardedApp();
  const client = await app.signIn({ permissions: [] });
  await app.change({ permissions: [VIEW, CHANGE] });
  await app.change({ name: 'New' });
  expect([await visit(client), (await client.me()).user.permissions]).toEqual(['ok', [VIEW, CHANGE]]);
  await app.change({ permissions: null });
  expect([await visit(client), (await client.me()).user.permissions]).toEqual([
    'permission_required',
    undefined
  ]);
});

test('300 of them leave the cookie small', async () => {
  const { app, visit } = guardedApp();
  const permissions = [
    VIEW,
    CHANGE,
    ...Array.from({ length: 298 }, (_, index) => `stock.change_location${index}`)
  ];
  const client = await app.signIn({ permissions });
  expect([await visit(client), (await client.me()).user.permissions]).toEqual(['ok', permissions]);
  expect(client.cookieHeader().length).toBeLessThan(2100);
});

describe('no rule is passed by permissions from', () => {
  const permissions = [VIEW, CHANGE];

  test('mapUser, whose own field of that name still shows', async () => {
    const { app, visit } = guardedApp({ mapUser: ({ user }) => ({ ...user, permissions }) });
    const client = await app.signIn();
    expect([await visit(client), (await client.me()).user.permissions]).toEqual([
      'permission_required',
      permissions
    ]);
  });

  test('the browser, even when the app merges all that it sends', async () => {
    const callbacks = {
      jwt: ({ token, session }) => ({ ...token, ...session }),
      session: ({ session, token }) => ({ ...session, user: { ...session.user, ...token } })
    };
    const { app, visit } = guardedApp({ auth: { callbacks } });
    const client = await app.signIn({ permissions: [] });
    const body = JSON.stringify({ data: { permissions, theme: 'dark' } });
    await client.json('/auth/session', {
      method: 'POST',
      body,
      headers: { 'content-type': 'application/json' }
    });
    expect(await visit(client)).toBe('permission_required');
    expect((await client.me()).user).toMatchObject({ permissions: [], theme: 'dark' });
  });
});

describe('user.locale', () => {
  test.each([
    ['the language of the login', 'de', undefined, 'de'],
    ["Django's cookie, which is newer", 'de', 'pt-br', 'pt-br'],
    ['nothing that is no language', '<b>', '../x', undefined]
  ])('is %s', async (_, locale, cookie, expected) => {
    const client = await createApp().signIn({ locale });
    if (cookie) client.cookies.set('django_language', cookie);
    expect((await client.me()).user.locale).toBe(expected);
  });
});
