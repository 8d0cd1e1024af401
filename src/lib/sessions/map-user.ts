import type { BridgeOptions, MapUserInput } from '../config/bridge-options.js';
import { BridgeError, callApp } from '../protocol/errors.js';
import type { Profile } from '../protocol/profile.js';

/** The profile as the app wants it kept, or `null` when it denies the user. */
export async function mapUser(
  options: Pick<BridgeOptions, 'mapUser'>,
  input: MapUserInput
): Promise<Profile | null> {
  if (!options.mapUser) return input.user;
  const mapped = await callApp('mapUser', () => options.mapUser?.(input));
  if (!mapped) return null;
  if (Array.isArray(mapped.roles) && mapped.roles.every((role) => typeof role === 'string')) return mapped;
  throw new BridgeError(
    'callback_failed',
    'mapUser must return a profile whose roles are a list of strings, or null.'
  );
}
