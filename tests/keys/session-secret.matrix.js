// The runbook for AUTH_SECRET, on two instances that take turns, while users make calls to a real Django.
import { getRequest, setResponse } from '@sveltejs/kit/node';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { djangoIssuer, memoryStore } from '../../src/lib/index.ts';
import { createApp } from '../support/app.js';
import { Client } from '../support/client.js';
import { startDjango } from '../support/django.js';
import { hasPythonModule } from '../support/needs.js';

const [OLD, NEW, THIRD] = ['old', 'new', 'third'].map((name) => name.repeat(12));

describe.runIf(hasPythonModule('django'))('AUTH_SECRET in a rolling deploy', () => {
  const [store, instances] = [memoryStore(), []];
  let turn = 0;
  let origin, django;
  const server = createServer(async (request, response) => {
    const { send } = instances[turn++ % instances.length];
    await setResponse(response, await send(await getRequest({ base: origin, request })));
  });

  beforeAll(async () => {
    await once(server.listen(0, '127.0.0.1'), 'listening');
    origin = `http://127.0.0.1:${server.address().port}`;
    django = await startDjango(origin);
  });
  afterAll(() => (server.close().closeAllConnections(), django?.stop()));

  function deploy(index, secret) {
    const app = createApp({
      audience: origin,
      issuers: { django: djangoIssuer(django.origin) },
      store,
      auth: { secret }
    });
    app.run = async (event) => (await app.sso.fetchAsUser(event)('/api/notes/')).status;
    instances[index] = app;
  }

  async function signedIn(username, secret) {
    for (const index of [0, 1]) deploy(index, secret);
    const client = new Client(origin);
    await django.logIn(client, username);
    await client.follow('/dashboard');
    return client;
  }

  /** How five visits by each user end, and whether they went through Django. */
  async function traffic(clients) {
    const visits = clients.map(async (client) => {
      const outcomes = [];
      while (outcomes.length < 5) {
        const { status, url, hops } = await client.follow('/dashboard');
        outcomes.push(`${status} ${url.pathname}${hops.length ? ' after a sign-in' : ''}`);
      }
      return outcomes;
    });
    return new Set((await Promise.all(visits)).flat());
  }

  test('rotated as the runbook says, it signs nobody in again and fails no call', async () => {
    const clients = [await signedIn('member', [OLD]), await signedIn('staff', [OLD])];
    for (const secrets of [[OLD, NEW], [NEW, OLD], [NEW]]) {
      for (const index of [0, 1]) {
        deploy(index, secrets);
        expect(await traffic(clients), `${secrets.length} secrets, instance ${index}`).toEqual(
          new Set(['200 /dashboard'])
        );
      }
    }
  });

  test('replaced outright, it causes no loop and shows no login form', async () => {
    const client = await signedIn('member', [NEW]);
    deploy(0, [THIRD]);
    // A loop would throw.
    for (const outcome of await traffic([client])) expect(outcome).toMatch(/^(?:200|502|503) \/dashboard/);
    deploy(1, [THIRD]);
    await client.follow('/dashboard');
    expect((await client.me()).user.username).toBe('member');
  });
});
