import { SignJWT } from 'jose';
import { issuerFromEnv } from '../config/env.js';
import { readSecret } from '../config/issuers.js';
import { secretBytes } from '../keys/secret.js';
import { SIGN_IN_TYPE } from '../protocol/token.js';
import { usageError, type Command, type Invocation } from './command.js';
import { parsePrivateKey, type SigningKey } from './issuer/private-key.js';
import { appUrl, fileFlag, jsonFlag, requiredVariable } from './issuer/settings.js';

const LIFETIME_SECONDS = 60;
const UNBOUND =
  'This token is not bound to a browser. An app that has a login URL ignores it, and sends the user to the issuer.';

function sharedSecret({ env }: Invocation): SigningKey {
  const { secrets } = issuerFromEnv(env);
  const [first] = Array.isArray(secrets) ? secrets : [];
  if (!first) throw usageError('There is nothing to sign with. Set SSO_SECRETS, or pass --key.');
  // Refuses what the app would refuse.
  readSecret(first, 'SSO_SECRETS');
  return { alg: 'HS256', key: secretBytes(first) };
}

export const mint: Command = {
  usage: 'mint [token|url]',
  summary: 'Make a sign-in token (the default) or a sign-in URL, for local testing',
  takesArgument: true,
  flags: {
    sub: "the user's id at the issuer (default: 1)",
    roles: "the user's roles, separated by commas",
    claims: 'more claims as JSON, such as {"email":"a@example.com"}',
    next: 'the path to open after the sign-in',
    key: 'a private key file to sign with, instead of the first secret in SSO_SECRETS',
    algorithm: 'the signing algorithm, such as PS256 (default: the usual one for the key)',
    kid: "the key id for the token's header",
    url: "the app's URL (default: ORIGIN, or else SSO_AUDIENCE)"
  },
  async run(invocation) {
    const { env, flags } = invocation;
    const kind = invocation.argument ?? (flags.url ? 'url' : 'token');
    if (kind !== 'token' && kind !== 'url') throw usageError('Use "mint token" or "mint url".');
    const { alg, key, kid } = (await fileFlag(flags, 'key', parsePrivateKey)) ?? sharedSecret(invocation);
    const iat = Math.floor(Date.now() / 1000);
    const token = await new SignJWT({
      iss: issuerFromEnv(env).issuer ?? requiredVariable(env, 'SSO_ISSUER'),
      aud: requiredVariable(env, 'SSO_AUDIENCE'),
      sub: flags.sub ?? '1',
      iat,
      exp: iat + LIFETIME_SECONDS,
      jti: crypto.randomUUID(),
      roles: flags.roles
        ?.split(',')
        .map((role) => role.trim())
        .filter(Boolean),
      next: flags.next,
      ...jsonFlag(invocation, 'claims')
    })
      .setProtectedHeader({ alg: flags.algorithm ?? alg, typ: SIGN_IN_TYPE, kid: flags.kid ?? kid })
      .sign(key);
    if (kind === 'token') return { ok: true, data: { token }, text: token };
    const url = `${appUrl(invocation)}/api/sso?token=${token}`;
    return { ok: true, data: { token, url }, text: url, notice: issuerFromEnv(env).loginUrl && UNBOUND };
  }
};
