// Writes one of bridge-spec's files of call vectors, with a new key pair. Leave a released file as it is.
// Usage: node scripts/make-call-vectors.js call-vectors.json | call-browser-vectors.json
import { writeFileSync } from 'node:fs';
import { base64url, SignJWT } from 'jose';
import { hmac, ISSUER, keyPair } from '../tests/support/tokens.js';

const now = 1_800_000_000;
const audience = 'https://app.example';
const login = { sub: '42', sid: 'a-login-that-is-live' };
const [key, stranger] = [await keyPair('EdDSA', 'key-1'), await keyPair('EdDSA', 'key-1')];

async function call({ method = 'GET', path = '/api/notes/', claims, header, signer = key, ...more } = {}) {
  const payload = { iss: audience, aud: ISSUER, ...login, iat: now, exp: now + 30, htm: method, htp: path };
  const token = await new SignJWT({ ...payload, ...claims })
    .setProtectedHeader({ alg: signer.alg, kid: signer.kid, typ: 'sso-call+jwt', ...header })
    .sign(signer.privateKey);
  return { method, path, token, ...more };
}

async function unsigned() {
  const signed = await call();
  const header = base64url.encode(JSON.stringify({ alg: 'none', kid: key.kid, typ: 'sso-call+jwt' }));
  return { ...signed, token: `${header}.${signed.token.split('.')[1]}.` };
}

const basic = {
  ok: {
    'a GET': call(),
    'a POST': call({ method: 'POST' }),
    'an escaped path': call({ path: '/api/notes/m%C3%B8te/' }),
    'iat 29 s ahead': call({ claims: { iat: now + 29, exp: now + 59 } }),
    'exp 29 s ago': call({ claims: { iat: now - 59, exp: now - 29 } })
  },
  call_invalid: {
    'alg none': unsigned(),
    'the public key as an HMAC secret': call({ signer: hmac(key.jwk.x, key.kid) }),
    'another key with the same kid': call({ signer: stranger }),
    'an unknown kid': call({ header: { kid: 'unknown' } }),
    'typ of a sign-in token': call({ header: { typ: 'sso+jwt' } }),
    'no typ': call({ header: { typ: undefined } }),
    'an unknown app': call({ claims: { iss: 'https://else.example' } }),
    'another issuer': call({ claims: { aud: 'https://other.example' } }),
    'another method': call({ method: 'DELETE', claims: { htm: 'GET' } }),
    'another path': call({ claims: { htp: '/api/other/' } }),
    'exp 31 s ago': call({ claims: { iat: now - 61, exp: now - 31 } }),
    'iat 31 s ahead': call({ claims: { iat: now + 31, exp: now + 61 } }),
    'a lifetime of 31 s': call({ claims: { exp: now + 31 } }),
    ...Object.fromEntries(
      ['sub', 'sid', 'iat', 'exp', 'htm', 'htp'].map((name) => [
        `no ${name}`,
        call({ claims: { [name]: undefined } })
      ])
    )
  },
  path_denied: {
    'a path outside the list': call({ path: '/admin/' }),
    'a path that only starts alike': call({ path: '/apiary/' }),
    'escaped dot segments': call({ path: '/api/%2e%2e/admin/' })
  },
  login_ended: { 'an unknown sid': call({ claims: { sid: 'another-login' } }) }
};

const visitor = { visitor: true, sub: undefined, sid: undefined };
const cookie = 'currency=EUR; theme=dark';

const browser = {
  ok: {
    'a public origin': call({
      claims: { origin: 'https://www.example' },
      sees: { origin: 'https://www.example' }
    }),
    'an origin with a port': call({
      claims: { origin: 'http://www.example:8000' },
      sees: { origin: 'http://www.example:8000' }
    }),
    'an IPv4 address': call({ claims: { client_ip: '203.0.113.9' }, sees: { address: '203.0.113.9' } }),
    'an IPv6 address': call({ claims: { client_ip: '2001:db8::9' }, sees: { address: '2001:db8::9' } }),
    'a client_ip that is no address': call({ claims: { client_ip: 'unknown' }, sees: { sub: login.sub } }),
    'a language': call({ claims: { locale: 'de' }, sees: { language: 'de' } }),
    'one cookie listed': call({
      claims: { cookies: ['currency'] },
      cookie,
      sees: { cookies: { currency: 'EUR' } }
    }),
    'no cookie listed': call({ cookie, sees: { cookies: {} } }),
    'a visitor': call({ claims: visitor, sees: { sub: null } })
  },
  call_invalid: {
    'an origin with a path': call({ claims: { origin: 'https://www.example/' } }),
    'an origin of another scheme': call({ claims: { origin: 'ftp://www.example' } }),
    'a client_ip that is a number': call({ claims: { client_ip: 1 } }),
    'a locale that is a list': call({ claims: { locale: ['de'] } }),
    'cookies as a string': call({ claims: { cookies: 'currency' } }),
    'a cookie name with a semicolon': call({ claims: { cookies: ['a;b'] } }),
    '33 cookie names': call({ claims: { cookies: Array.from({ length: 33 }, (_, index) => `c${index}`) } }),
    'a visitor with a sub': call({ claims: { ...visitor, sub: login.sub } }),
    'a visitor with a sid': call({ claims: { ...visitor, sid: login.sid } }),
    'visitor false': call({ claims: { ...visitor, visitor: false } }),
    'a visitor with the wrong key': call({ claims: visitor, signer: stranger })
  },
  path_denied: { 'a visitor outside the list': call({ claims: visitor, path: '/admin/' }) }
};

const file = process.argv[2] ?? '';
const groups = { 'call-vectors.json': basic, 'call-browser-vectors.json': browser }[file];
if (!groups) throw new Error('Name the file: call-vectors.json or call-browser-vectors.json.');

const vectors = [];
for (const [expect, group] of Object.entries(groups)) {
  for (const [name, vector] of Object.entries(group)) vectors.push({ name, expect, ...(await vector) });
}
const jwks = { keys: [{ ...key.jwk, alg: 'EdDSA', use: 'sig' }] };
const content = { now, issuer: ISSUER, audience, jwks, apiPaths: ['/api/'], login, vectors };
writeFileSync(new URL(`../bridge-spec/${file}`, import.meta.url), `${JSON.stringify(content, null, 2)}\n`);
