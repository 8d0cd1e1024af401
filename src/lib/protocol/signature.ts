import { compactVerify } from 'jose';
import { BridgeError, quote } from './errors.js';
import type { Issuer } from './issuer.js';
import { isLive, type VerificationKey } from './keys.js';
import type { ParsedToken } from './token.js';

const ALGORITHM = /^(?:[HRPE]S(?:256|384|512)|EdDSA|Ed25519)$/;

async function verifies(token: ParsedToken, key: VerificationKey, algorithm: string): Promise<boolean> {
  try {
    await compactVerify(token.compact, await key.forAlgorithm(algorithm), { algorithms: [algorithm] });
    return true;
  } catch {
    return false;
  }
}

/** Returns the id of the issuer's key that signed the token. */
export async function checkSignature(token: ParsedToken, issuer: Issuer, nowMs: number): Promise<string> {
  const { alg, kid } = token.header;
  if (typeof alg !== 'string' || !ALGORITHM.test(alg)) {
    throw new BridgeError(
      'signature_invalid',
      `The algorithm ${quote(alg)} is not accepted. Sign with ES256.`
    );
  }
  const sources = issuer.keySources.filter(({ name }) => (name === 'secrets') === alg.startsWith('HS'));
  const tried = new Set<VerificationKey>();
  let outage: unknown;
  let expired = '';

  for (const step of ['current', 'reload'] as const) {
    for (const source of sources) {
      const keys = await source[step]().catch((error: unknown) => ((outage = error), []));
      for (const key of keys) {
        const named = kid === undefined || key.kid === undefined || key.kid === kid;
        if (tried.has(key) || !named || !key.algorithms.includes(alg)) continue;
        tried.add(key);
        if (!(await verifies(token, key, alg))) continue;
        key.noteUse?.(alg);
        if (isLive(key, nowMs)) return key.id;
        expired = `The token is signed with key ${quote(key.id)}, which is past its expiresAt.`;
      }
    }
    // The key that the token names is here and did not verify it, so looking again cannot help.
    if (kid !== undefined && [...tried].some((key) => key.kid === kid)) break;
  }

  if (outage && !expired) throw outage;
  const named = kid === undefined ? '' : ` with kid ${quote(kid)}`;
  throw new BridgeError(
    'signature_invalid',
    expired ||
      (tried.size
        ? `No ${alg} key of issuer "${issuer.name}" verifies the token${named}. The issuer and the app have different keys; sso-bridge inspect tries the usual causes.`
        : `Issuer "${issuer.name}" has no ${alg} key${named}. Add the key, unless it was revoked.`)
  );
}
