import { describe, expect, test } from 'vitest';
import { memoryStore } from '../../../src/lib/index.ts';
import { APP, createApp } from '../../support/app.js';
import { stopClock } from '../../support/clock.js';
import { CLAIMS_CHANGE, hmac, LOGOUT, mint, mintEvent, now } from '../../support/tokens.js';

const BATCH_TYPE = 'application/sso-event-batch+jwt';
const logout = (sub, more) => ({ sub, events: { [LOGOUT]: {} }, ...more });
const newRoles = (sub, roles) => ({ sub, toe: now(), events: { [CLAIMS_CHANGE]: { claims: { roles } } } });
const many = (count, make) => Array.from({ length: count }, (_, at) => make(String(at)));

const mintBatch = (batch, claims, key) =>
  mintEvent(APP, { sub: undefined, events: undefined, batch, ...claims }, key);

const post = (app, body, type = BATCH_TYPE) =>
  app.client().json('/api/sso/events', { method: 'POST', body, headers: { 'content-type': type } });

describe('a batch of events', () => {
  test('is offered in the answer to a single event', async () => {
    expect((await createApp().event({})).headers.get('accept-post')).toContain(BATCH_TYPE);
  });

  test('is applied whole, though it is larger than any other token', async () => {
    stopClock();
    const app = createApp();
    const [first, last, spared] = await Promise.all(['0', 'last', 'x'].map((sub) => app.signIn({ sub })));
    const token = await mintBatch([...many(199, logout), newRoles('last', ['editors'])]);
    expect(token.length).toBeGreaterThan(16_384);
    expect(await post(app, token)).toMatchObject({ status: 202, body: { results: many(200, () => 'ok') } });
    expect([await first.me(), (await last.me()).user.roles]).toEqual([null, ['editors']]);
    expect(await spared.me()).not.toBeNull();
  });

  test('names each event that fails, stores the others, and logs each cause once', async () => {
    const app = createApp({
      mapUser({ subject, user }) {
        if (subject === 'broken') throw new Error('No such team');
        return user;
      }
    });
    const client = await app.signIn({ sub: '1' });
    const future = { toe: now() + 3600, iat: now() + 3600 };
    const batch = [newRoles('broken', []), newRoles('broken', []), logout('2', future), logout('1')];
    const { body } = await post(app, await mintBatch(batch));
    expect(body.results).toEqual(['callback_failed', 'callback_failed', 'claim_invalid', 'ok']);
    expect(await client.me()).toBeNull();
    expect(app.log.filter((line) => line.includes('callback_failed'))).toHaveLength(1);
  });

  test('is cut short when mapUser is slow', async () => {
    const advance = stopClock();
    const app = createApp({ mapUser: ({ user }) => (advance(0.1), user) });
    const { body } = await post(app, await mintBatch(many(100, (sub) => newRoles(sub, []))));
    expect(body.results).toEqual(many(16, () => 'ok'));
  });

  test('is cut short when the store is down, and nothing is called stored', async () => {
    const compareAndSet = () => Promise.reject(new Error('down'));
    const store = Object.assign(memoryStore(), { compareAndSet });
    const { body } = await post(createApp({ store }), await mintBatch(many(100, logout)));
    expect(body.results).toEqual(many(16, () => 'store_unavailable'));
  });

  test.each([
    ['signature_invalid', () => mintBatch([logout('42')], {}, hmac('another-secret-0123456789-0123456789'))],
    ['audience_mismatch', () => mintBatch([logout('42')], { aud: 'https://other.example.com' })],
    ['token_expired', () => mintBatch([logout('42')], { iat: now() - 200, exp: now() - 140 })],
    ['token_type_invalid', () => mint(APP, { batch: [logout('42')] })],
    ['claim_invalid', () => mintBatch([])],
    ['claim_invalid', () => mintBatch(many(201, logout))],
    ['claim_invalid', () => mintBatch([logout('42'), null])],
    ['claim_invalid', () => mintEvent(APP)],
    ['token_too_large', () => mintBatch([logout('42')], { padding: 'x'.repeat(200_000) })]
  ])('is refused whole with %s', async (code, make) => {
    const app = createApp();
    const client = await app.signIn();
    expect((await post(app, await make())).code).toBe(code);
    expect(await client.me()).not.toBeNull();
  });

  test('is neither a single event nor a sign-in', async () => {
    const app = createApp();
    const token = await mintBatch([logout('42')]);
    expect((await post(app, token, 'application/secevent+jwt')).code).toBe('claim_invalid');
    expect(await app.outcome(token)).toBe('token_type_invalid');
  });
});
