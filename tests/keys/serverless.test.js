import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { until } from '../../scripts/lib/servers.js';
import { APP, createApp } from '../support/app.js';
import { stopClock } from '../support/clock.js';
import { ISSUER, keyPair, mint } from '../support/tokens.js';

const [first, second] = [await keyPair(), await keyPair()];
const jwksOf = (keys) =>
  Response.json({ keys: keys.map(({ jwk }) => jwk) }, { headers: { 'cache-control': 'max-age=60' } });

function setUp(issuer) {
  const jwks = { keys: [first], fetches: 0 };
  let holding;
  const app = createApp({
    issuer: { secrets: undefined, jwksUrl: `${ISSUER}/jwks.json`, jwksTimeoutMs: 30_000, ...issuer },
    async fetch() {
      jwks.fetches++;
      return holding?.() ?? jwksOf(jwks.keys);
    }
  });
  /** Runs `action`, and leaves the next `count` fetches without an answer. Gives each one's resolve and reject. */
  async function hold(action, count = 1) {
    const held = [];
    holding = () => new Promise((resolve, reject) => held.push({ resolve, reject }));
    const outcome = action();
    await until(() => held.length === count, 'the fetch', 10_000);
    holding = undefined;
    return { ...held[0], held, outcome };
  }
  return { app, jwks, hold, wait: stopClock(), use: (key) => app.outcome(mint(APP, {}, key)) };
}

const nextTurn = () => new Promise(setImmediate);

describe('a process that is suspended during a refresh in the background', () => {
  async function suspended() {
    const context = setUp({ staleKeysSeconds: 0 });
    await context.use(first);
    context.wait(50);
    const refresh = await context.hold(() => context.use(first));
    expect(await refresh.outcome).toBe('ok');
    context.wait(600);
    return { ...context, refresh };
  }

  test('sees no outage when that refresh fails on waking', async () => {
    const { app, use, refresh } = await suspended();
    refresh.reject(new Error('socket hang up'));
    await nextTurn();
    expect([await use(first), app.log]).toEqual(['ok', []]);
  });

  test('does not wait for that refresh, whose old answer brings no withdrawn key back', async () => {
    const { jwks, use, refresh } = await suspended();
    jwks.keys = [second];
    expect(await use(second)).toBe('ok');
    refresh.resolve(jwksOf([first]));
    await nextTurn();
    expect(await use(first)).toBe('signature_invalid');
  });
});

describe('on Workers', () => {
  function setUpWorker() {
    vi.stubGlobal('navigator', { userAgent: 'Cloudflare-Workers' });
    onTestFinished(() => vi.unstubAllGlobals());
    return setUp();
  }

  test("no request waits for another's load, and a finished load serves all", async () => {
    const { jwks, hold, use } = setUpWorker();
    const abandoned = await hold(() => use(first));
    expect([await use(first), await use(first), jwks.fetches]).toEqual(['ok', 'ok', 2]);
    abandoned.resolve(jwksOf([first]));
    await abandoned.outcome;
  });

  test('requests that meet a new key together all sign in, and unknown keys are still rationed', async () => {
    const { jwks, hold, use } = setUpWorker();
    await use(first);
    const { held, outcome } = await hold(
      () => Promise.all(Array.from({ length: 10 }, () => use(second))),
      10
    );
    for (const { resolve } of held) resolve(jwksOf([first, second]));
    expect(new Set(await outcome)).toEqual(new Set(['ok']));
    jwks.fetches = 0;
    for (let n = 0; n < 10; n++) await use({ ...second, kid: `${n}` });
    expect(jwks.fetches).toBe(2);
  });
});
