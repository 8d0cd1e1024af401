import { VARIABLES, type Env } from '../../config/env.js';
import { parseVariables } from './env-file.js';
import type { AppFiles } from './files.js';

/** The files that Vite reads in every mode. The later one wins. */
export const ENV_FILES = ['.env', '.env.local'];

/** The variables that `issuerFromEnv` reads. */
export const ISSUER_VARIABLES = [
  'SSO_DJANGO_URL',
  ...Object.values(VARIABLES),
  'SSO_SECRET_ENCODING'
] as string[];

export function readAppVariables(files: AppFiles): Env {
  return Object.assign({}, ...ENV_FILES.map((path) => parseVariables(files.plainText(path), path))) as Env;
}

/** The variable that holds the secret of the app's sessions. Without the app's source, the variables decide. */
export function sessionSecretName(env: Env, usesBetterAuth: boolean | undefined): string {
  // Better Auth tries its variables in this order.
  const first = ['BETTER_AUTH_SECRETS', 'BETTER_AUTH_SECRET', 'AUTH_SECRET'].find((name) => env[name]);
  if (usesBetterAuth) return first ?? 'BETTER_AUTH_SECRET';
  return usesBetterAuth === undefined && !env.AUTH_SECRET && first ? first : 'AUTH_SECRET';
}
