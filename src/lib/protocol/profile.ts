import type { ProfileClaims } from './claims.js';

/** What a session shows of a user. `mapUser` may add fields of the app's own. */
export interface Profile {
  name?: string;
  email?: string;
  image?: string;
  username?: string;
  roles: string[];
  [field: string]: unknown;
}

/** A profile with the app's own fields set apart, so that they can be replaced together. */
export interface ProfileFields {
  name?: string | null;
  email?: string | null;
  image?: string | null;
  username?: string | null;
  roles?: string[];
  permissions?: string[] | null;
  extra?: Record<string, unknown>;
}

/** The claim behind each standard field. */
export const FIELD_CLAIMS = {
  name: 'name',
  email: 'email',
  image: 'picture',
  username: 'preferred_username',
  roles: 'roles'
} as const;

export function toProfile(claims: ProfileClaims): Profile {
  const { name, email, picture: image, preferred_username: username, roles = [] } = claims;
  return { name, email, image, username, roles };
}

export function toFields({ name, email, image, username, roles, ...extra }: Profile): ProfileFields {
  return { name, email, image, username, roles, extra: Object.keys(extra).length ? extra : undefined };
}
