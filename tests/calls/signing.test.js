import { createLocalJWKSet, jwtVerify } from 'jose';
import { expect, onTestFinished, test, vi } from 'vitest';
import { CallCredentials } from '../../src/lib/calls/credentials.ts';
import { nodeCrypto } from '../../src/lib/platform/runtime.ts';
import { AUTH_SECRET } from '../support/tokens.js';

const issuer = { audience: 'https://app.example', issuer: 'https://django.example', cookies: ['basket'] };
const caller = { issuer, subject: 'Zoë 😀 "x"', sid: 'a-login' };
const credentials = () => new CallCredentials(() => [AUTH_SECRET], issuer.audience);

test("Node's crypto signs the very token that jose signs on other runtimes", async () => {
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => void vi.useRealTimers().unstubAllGlobals());
  expect(nodeCrypto()).toBeDefined();
  const onNode = await credentials().authorization(caller, 'GET', '/api/notes/');
  vi.stubGlobal('EdgeRuntime', 'edge-runtime');
  expect(nodeCrypto()).toBeUndefined();
  expect(await credentials().authorization(caller, 'GET', '/api/notes/')).toBe(onNode);

  const keys = createLocalJWKSet({ keys: await credentials().publicKeys() });
  const { payload } = await jwtVerify(onNode.slice('SSO '.length), keys, { typ: 'sso-call+jwt' });
  expect(payload).toMatchObject({ sub: caller.subject, htm: 'GET', htp: '/api/notes/' });
});
