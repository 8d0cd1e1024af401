// The claims that tie a session to the login at the issuer.
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { APP, COOKIE, createApp } from '../support/app.js';
import { holds } from '../support/property.js';
import { now } from '../support/tokens.js';
import { damage, value } from './arbitraries.js';
import { expectCalm, sign } from './support.js';

const LIFETIME_SECONDS = 3600;
const app = createApp({ sessionLifetimeSeconds: LIFETIME_SECONDS });
const isEmpty = (claim) => claim === undefined || claim === null || claim === '';

async function signIn(claims) {
  const client = app.client();
  const response = await client.json(`/api/sso?token=${await sign(claims)}`);
  expectCalm(app, response);
  const session = await client.me();
  expect(session === null).toBe(response.code !== undefined);
  return { response, code: response.code, session };
}

test('no session_expiry makes a session outlast it, or the lifetime', () => {
  const soon = fc.integer({ min: -7200, max: 7200 }).map((seconds) => ({ seconds }));
  return holds(
    fc.asyncProperty(fc.oneof(value, soon), async (given) => {
      // So near, the session could end between the two requests.
      fc.pre(!(given?.seconds > 0 && given.seconds < 60));
      const expiry = typeof given?.seconds === 'number' ? now() + given.seconds : given;
      const { code, session } = await signIn({ session_expiry: expiry });
      const end = isEmpty(expiry) ? Infinity : expiry;
      if (typeof end !== 'number') return void expect(code).toBe('claim_invalid');
      if (end <= now()) return void expect(code).toBe('session_ended');
      expect(Date.parse(session.expires) / 1000).toBeLessThanOrEqual(Math.min(end, now() + LIFETIME_SECONDS));
    }),
    100
  );
});

test('only session_persistent: false gives a cookie that ends with the browser', () =>
  holds(
    fc.asyncProperty(fc.oneof(value, fc.boolean()), async (persistent) => {
      const { code, response } = await signIn({ session_persistent: persistent });
      if (!isEmpty(persistent) && typeof persistent !== 'boolean')
        return void expect(code).toBe('claim_invalid');
      const line = response.headers.getSetCookie().find((one) => one.startsWith(`${COOKIE}=`));
      expect(/; (?:expires|max-age)=/i.test(line)).toBe(persistent !== false);
    }),
    50
  ));

test("a token with any act never gives the user's own session", () =>
  holds(
    fc.asyncProperty(
      fc.oneof(value, fc.record({ sub: value }), fc.record({ sub: fc.nat() })),
      async (act) => {
        const { code, session } = await signIn({ act, auth_time: now() });
        if (isEmpty(act)) return void expect(session.sso).not.toHaveProperty('actor');
        if (code) return void expect(code).toBe('claim_invalid');
        expect(session.sso.actor).toBe(String(act.sub));
        expect(session.sso).not.toHaveProperty('authTime');
      }
    ),
    100
  ));

test('a token with an sso_origin works at exactly that origin', () => {
  vi.stubEnv('ORIGIN', APP);
  return holds(
    fc.asyncProperty(
      fc.oneof(
        value,
        fc.constant(APP),
        damage.map((spoil) => spoil(APP))
      ),
      async (origin) => {
        const refusal = typeof origin === 'string' ? 'audience_mismatch' : 'claim_invalid';
        const { code } = await signIn({ sso_origin: origin });
        expect(code).toBe(isEmpty(origin) || origin === APP ? undefined : refusal);
      }
    ),
    100
  );
});
