import { compactVerify } from 'jose';
import type { IssuerOptions } from '../../config/issuer-options.js';
import { SECRET_ENCODINGS, secretBytes, type Secret } from '../../keys/secret.js';

function spellings(secret: string): [Secret, string][] {
  return [
    [`${secret}\n`, "The issuer's copy of the secret ends in a newline. Strip it there."],
    [`${secret}\r\n`, "The issuer's copy of the secret ends in a CRLF newline. Strip it there."],
    [`${secret} `, "The issuer's copy of the secret ends in a space. Strip it there."],
    [`\ufeff${secret}`, "The issuer's copy of the secret starts with a BOM. Strip it there."],
    [`"${secret}"`, "The issuer's copy of the secret is in quotes. Strip them there."],
    [`'${secret}'`, "The issuer's copy of the secret is in quotes. Strip them there."],
    [
      Buffer.from(secret).toString('base64'),
      "The issuer's copy of the secret is still base64-encoded. Decode it there."
    ],
    ...SECRET_ENCODINGS.map((encoding): [Secret, string] => [
      { secret, encoding },
      `The issuer reads the secret as ${encoding}. Set SSO_SECRET_ENCODING=${encoding}, or the secret's encoding option.`
    ])
  ];
}

/** Tries the usual ways in which two copies of a secret differ, and names the one that verifies the token. */
export async function explainSecretMismatch(
  token: string,
  { secrets }: IssuerOptions
): Promise<string | undefined> {
  const texts = (Array.isArray(secrets) ? secrets : []).map((one) =>
    typeof one === 'string' ? one : one.secret
  );
  for (const [secret, explanation] of texts.flatMap(spellings)) {
    try {
      await compactVerify(token, secretBytes(secret));
      return explanation;
    } catch {
      // Not this one.
    }
  }
  return undefined;
}
