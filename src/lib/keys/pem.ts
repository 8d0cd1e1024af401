import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js';
import { invalidKey } from './key.js';
import { decodeBase64 } from '../platform/text.js';

/** One public key in a form that jose imports. */
interface Pem {
  text: string;
  certificate: boolean;
  /** A key of `KEY_ALGORITHMS`. */
  type: string;
}

const RSA_OID = '06092a864886f70d010101';

// The DER of the object identifier that names each type in a SubjectPublicKeyInfo.
const TYPE_MARKS = {
  RSA: RSA_OID,
  'P-256': '06082a8648ce3d030107',
  'P-384': '06052b81040022',
  'P-521': '06052b81040023',
  Ed25519: '300506032b65700321'
};

function der(tag: string, hex: string): string {
  return `${tag}82${(hex.length / 2).toString(16).padStart(4, '0')}${hex}`;
}

/** Web Crypto takes no bare PKCS#1 key, so it gets the SubjectPublicKeyInfo envelope. */
function wrapPkcs1(hex: string): string {
  return der('30', `300d${RSA_OID}0500${der('03', `00${hex}`)}`);
}

function readBlock(label: string, body: string, setting: string): Pem {
  if (!['PUBLIC KEY', 'RSA PUBLIC KEY', 'CERTIFICATE'].includes(label)) {
    throw invalidKey(setting, `holds a PEM block of type ${label}, not a public key or a certificate.`);
  }
  let hex: string;
  try {
    hex = bytesToHex(decodeBase64(body));
  } catch {
    throw invalidKey(setting, 'is a PEM whose body is not base64. Copy it again.');
  }
  if (label === 'RSA PUBLIC KEY') hex = wrapPkcs1(hex);
  const type = Object.entries(TYPE_MARKS).find(([, mark]) => hex.includes(mark))?.[0];
  if (!type) throw invalidKey(setting, 'is damaged, or is not an RSA, P-256, P-384, P-521 or Ed25519 key.');

  const certificate = label === 'CERTIFICATE';
  const name = certificate ? label : 'PUBLIC KEY';
  const base64 = btoa(String.fromCharCode(...hexToBytes(hex)));
  return { text: `-----BEGIN ${name}-----\n${base64}\n-----END ${name}-----`, certificate, type };
}

/** Reads every key in a PEM text, however its line breaks were saved. */
export function readPem(text: string, setting: string): Pem[] {
  const blocks = [
    ...text.replace(/\\+[rn]/g, '\n').matchAll(/-----BEGIN ([A-Z\d ]+)-----([^-]*)-----END \1-----/g)
  ];
  if (!blocks.length || blocks.length !== text.split('-----BEGIN').length - 1) {
    throw invalidKey(
      setting,
      'is not a whole PEM or JWK. In an env file, put a PEM of several lines in quotes.'
    );
  }
  const keys = blocks.map(([, label = '', body = '']) => readBlock(label, body, setting));
  // The rest of a chain are the keys of certificate authorities, which must not be able to sign users in.
  if (keys.filter((key) => key.certificate).length > 1) {
    throw invalidKey(setting, "holds several certificates. Give the issuer's own alone, without its chain.");
  }
  return keys;
}
