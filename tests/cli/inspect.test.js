import { describe, expect, test } from 'vitest';
import { createApp } from '../support/app.js';
import { hmac, ISSUER, keyPair, mint, LOGOUT, now, SECRET } from '../support/tokens.js';
import { AUDIENCE, cli, ENV, listen, listenDead, reportOf } from './support.js';

const inspect = async (token, env, ...flags) =>
  reportOf(['inspect', await token, ...flags], { ...ENV, ...env });

test('a good token passes each check, and can still be used', async () => {
  const app = createApp();
  const token = await mint(AUDIENCE, { name: 'Member' });
  const { checks, exitCode, header, unverifiedClaims } = await inspect(token);
  expect(checks.map(({ status, name }) => `${status} ${name}`)).toEqual(
    ['format', 'type', 'issuer', 'signature', 'audience', 'claims', 'times'].map((name) => `pass ${name}`)
  );
  expect([exitCode, header.alg, unverifiedClaims.name]).toEqual([0, 'HS256', 'Member']);
  expect(await app.outcome(token)).toBe('ok');
  expect(checks[3].detail).toBe(`key "${app.audit[0].keyId}"`);
});

test('a sign-in URL is never requested, and its token is not printed', async () => {
  const requests = [];
  const origin = await listen((request, response) => response.end(String(requests.push(request.url))));
  const token = await mint(AUDIENCE);
  const { exitCode, stdout } = await inspect(`${origin}/api/sso?token=${token}`, { ORIGIN: origin });
  expect({ exitCode, requests }).toEqual({ exitCode: 0, requests: [] });
  expect(stdout).not.toContain(token.split('.')[2]);
});

test.each([
  ' "TOKEN"\r\n',
  'Bearer TOKEN',
  'Authorization: Bearer TOKEN',
  '/api/sso?next=%2F&token=TOKEN',
  'https://app.example/api/sso?via=fragment#token=TOKEN',
  '10.0.0.1 - - [21/Dec/2026:10:00:00 +0000] "GET /api/sso?token=TOKEN HTTP/1.1" 401 12 "https://a.example/?b"'
])('the token is found in %j', async (text) => {
  expect((await inspect(text.replace('TOKEN', await mint(AUDIENCE)))).exitCode).toBe(0);
});

test('a URL with another parameter name needs tokenParameter', async () => {
  const url = `/api/sso?jwt=${await mint(AUDIENCE)}`;
  expect((await inspect(url)).check.format.detail).toContain('set tokenParameter');
  expect((await inspect(url, {}, '--options', '{"tokenParameter":"jwt"}')).exitCode).toBe(0);
});

test.each([
  ['format', 'token_malformed', async () => `b'${await mint(AUDIENCE)}'`],
  ['type', 'token_type_invalid', () => mint(AUDIENCE, { token_type: 'refresh' })],
  ['issuer', 'issuer_unknown', () => mint(AUDIENCE, { iss: `${ISSUER}/` })],
  ['signature', 'signature_invalid', () => mint(AUDIENCE, {}, hmac(SECRET.toUpperCase()))],
  ['signature', 'signature_invalid', async () => mint(AUDIENCE, {}, await keyPair())],
  ['audience', 'audience_mismatch', () => mint('another')],
  ['claims', 'claim_invalid', () => mint(AUDIENCE, { roles: 'staff' })],
  ['times', 'token_expired', () => mint(AUDIENCE, { iat: now() - 200, exp: now() - 140 })],
  ['times', 'token_not_yet_valid', () => mint(AUDIENCE, { iat: now() + 18_000, exp: now() + 18_060 })],
  ['times', 'lifetime_too_long', () => mint(AUDIENCE, { exp: Date.now() })]
])('only %s fails, with %s as at the server', async (name, code, make) => {
  const token = await make();
  const { failed, check, exitCode } = await inspect(token);
  expect([failed, check[name].code, exitCode]).toEqual([[name], code, 1]);
  expect(check[name].detail).not.toMatch(/"default"|issuers\./);
  expect(await createApp().outcome(token)).toBe(code);
});

test('every fault shows at once, with the options that waive them', async () => {
  const token = await mint(undefined, { iss: undefined, jti: undefined });
  const { stdout } = await cli(['inspect', token]);
  expect(stdout.match(/^FAIL +\w+/gm)).toEqual(['FAIL  issuer', 'FAIL  audience', 'FAIL  claims']);
  expect(stdout).toMatch(/^WARN +options .*allowMissingIssuer.*allowMissingAudience.*allowMissingTokenId/m);
  const options = { allowMissingIssuer: true, allowMissingAudience: true, allowMissingTokenId: true };
  expect(await inspect(token, {}, '--options', JSON.stringify(options))).toMatchObject({
    failed: [],
    warned: []
  });
});

test('no options are offered for a refresh token', async () => {
  const report = await inspect(mint(undefined, { token_type: 'refresh' }));
  expect(report).toMatchObject({ failed: ['type', 'audience'], warned: [] });
});

test.each(['secevent+jwt', 'application/SecEvent+JWT'])('typ %s is checked as an event', async (typ) => {
  const { check, exitCode } = await inspect(mint(AUDIENCE, { events: { [LOGOUT]: {} } }, undefined, { typ }));
  expect([check.type.detail, exitCode]).toEqual(['event', 0]);
});

test('with a login URL, a token without a nonce gets a warning', async () => {
  const env = { SSO_LOGIN_URL: `${ISSUER}/login` };
  expect(await inspect(mint(AUDIENCE), env)).toMatchObject({ exitCode: 0, warned: ['nonce'] });
  expect((await inspect(mint(AUDIENCE, { nonce: 'n' }), env)).warned).toEqual([]);
});

test('keys come from the JWKS, and its outage is not blamed on the token', async () => {
  const key = await keyPair('ES256', 'k1');
  const token = await mint(AUDIENCE, {}, key);
  const SSO_JWKS_URL = await listen((_, response) => response.end(JSON.stringify({ keys: [key.jwk] })));
  expect((await inspect(token, { SSO_JWKS_URL })).check.signature.detail).toBe('key "k1"');
  const { check } = await inspect(token, { SSO_JWKS_URL: await listenDead() });
  expect(check.signature).toMatchObject({
    code: 'keys_unavailable',
    detail: expect.stringMatching(/not be reached/)
  });
});

describe('two copies of a secret', () => {
  const base64 = Buffer.from(SECRET).toString('base64');
  const hex = Buffer.from(SECRET).toString('hex');

  test.each([
    ['ends in a newline', `${SECRET}\n`, {}],
    ['ends in a CRLF', `${SECRET}\r\n`, {}],
    ['ends in a space', `${SECRET} `, {}],
    ['starts with a BOM', `\ufeff${SECRET}`, {}],
    ['is in quotes', `"${SECRET}"`, {}],
    ['is still base64-encoded', base64, {}],
    ['SSO_SECRET_ENCODING=base64,', SECRET, { SSO_SECRETS: base64 }],
    ['SSO_SECRET_ENCODING=hex', SECRET, { SSO_SECRETS: hex }],
    ['SSO_SECRET_ENCODING=utf8', base64, { SSO_SECRETS: base64, SSO_SECRET_ENCODING: 'base64' }],
    ['ends in a newline', `${SECRET}\n`, { SSO_SECRETS: `${hex},${SECRET}` }],
    ['different keys', SECRET.toUpperCase(), {}]
  ])('are told apart: %s', async (cause, issuersCopy, env) => {
    const { failed, check, stdout } = await inspect(mint(AUDIENCE, {}, hmac(issuersCopy)), env);
    expect(failed).toEqual(['signature']);
    expect(check.signature.detail).toContain(cause);
    for (const spelling of [base64, hex]) expect(stdout).not.toContain(spelling.slice(0, 24));
  });
});
