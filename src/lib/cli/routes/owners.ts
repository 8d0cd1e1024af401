// Decides which of the two apps answers each route.
import { quote } from '../../protocol/errors.js';
import { usageError, type Invocation } from '../command.js';
import {
  bySpecificity,
  ENCODED,
  parametersOf,
  pathPattern,
  withoutGroups,
  type Dialect
} from './patterns.js';
import type { Site } from './site.js';

/** A route, or a path of Django's that a route would capture. */
export interface OwnedRoute {
  id: string;
  /** `shared` is the app for some browsers, and Django for the others. */
  owner: 'sveltekit' | 'django' | 'shared';
}

export function routePattern(site: Site, id: string, dialect: Dialect): string {
  return dialect.literal(site.basePath) + pathPattern(id, site.matchers, dialect);
}

/** Whether a route takes a path, which is given without the base path. */
export function isCaptured(site: Site, path: string): boolean {
  const sent = encodeURI(path);
  return site.routes.some((id) => new RegExp(`^${pathPattern(id, site.matchers, ENCODED)}/?$`).test(sent));
}

function listedIn(site: Site, flags: Invocation['flags'], name: string): string[] {
  return (flags[name]?.split(',') ?? []).map((text) => {
    const id = withoutGroups(text.trim());
    const isKnown = site.routes.includes(id) || (!parametersOf(id).length && isCaptured(site, id));
    if (text.trim() && isKnown) return id;
    throw usageError(
      `--${name} names ${quote(text)}, which is not a route and matches none. sso-bridge routes lists them.`
    );
  });
}

/** In the order in which they must be tried. */
export function assignOwners(site: Site, flags: Invocation['flags']): OwnedRoute[] {
  const [kept, shared] = [listedIn(site, flags, 'except'), listedIn(site, flags, 'share')];
  return [...new Set([...site.routes, ...kept, ...shared])].sort(bySpecificity).map((id) => ({
    id,
    owner: kept.includes(id) ? 'django' : shared.includes(id) ? 'shared' : 'sveltekit'
  }));
}

/** A warning for each of the app's routes that takes every path below some point. */
export function catchAllWarnings(routes: OwnedRoute[]): string[] {
  return routes
    .filter(({ id, owner }) => owner !== 'django' && /\/\[\.\.\.\w+\]$/.test(id))
    .map(
      ({ id }) =>
        `${quote(id)} takes every path below it, also those of Django's pages. If it should not, give it a matcher or name it in --except.`
    );
}
