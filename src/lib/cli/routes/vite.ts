// Writes the key of Vite's `server.proxy` that matches every URL that is Django's.
import { routePattern, type OwnedRoute } from './owners.js';
import { ENCODED } from './patterns.js';
import type { Site } from './site.js';

const END = '(?:\\?|$)';

/** Vite's own URLs, and the modules that it serves from the app's folder. */
function developmentPattern({ basePath }: Site, sourceFolders: string[]): string {
  const folders = [...new Set(['node_modules', '.svelte-kit', ...sourceFolders])].map(ENCODED.literal);
  const paths = `@(?:vite|id|fs)/|__open-in-editor|(?:${folders.join('|')})/|[^?]*\\?import(?:&|$)`;
  return `${basePath && `(?:${ENCODED.literal(basePath)})?`}/(?:${paths})`;
}

export function viteProxyKey(
  site: Site,
  routes: OwnedRoute[],
  djangoTrees: string[],
  sourceFolders: string[]
): string {
  const tree = (path: string): string => `${ENCODED.literal(path)}(?:/|${END})`;
  const notDjangos = djangoTrees.map((path) => `(?!${tree(path)})`);
  const apps = [
    developmentPattern(site, sourceFolders),
    ...site.trees.map(tree),
    ...site.files.map((path) => ENCODED.literal(path) + END)
  ];
  for (const { id, owner } of routes) {
    const pattern = `${routePattern(site, id, ENCODED)}/?(?:__data\\.json|__route\\.js)?${END}`;
    if (owner === 'django') notDjangos.push(`(?!${pattern})`);
    else apps.push(notDjangos.join('') + pattern);
  }
  return `^(?!${apps.join('|')})`;
}
