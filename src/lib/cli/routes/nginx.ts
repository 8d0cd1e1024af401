// Writes nginx's locations, for the upstreams named sveltekit and django.
import { routePattern, type OwnedRoute } from './owners.js';
import { DECODED } from './patterns.js';
import type { Site } from './site.js';

const TO_APP = 'proxy_pass http://sveltekit;';
const TO_DJANGO = 'proxy_pass http://django;';
// When a link's data is refused with any status but 404, SvelteKit's router loads the page from the server. Browsers
// would cache a 410.
const LEAVE_ROUTER = 'return 409;';

const [DATA, RESOLUTION] = ['__data\\.json', '__route\\.js'];

/** nginx takes a backslash as itself, except before these few characters. */
function quoted(text: string): string {
  return `"${text.replace(/\\(?=[\\"'trn]|$)|"/g, '\\$&').replaceAll('\n', '\\n')}"`;
}

function location(modifier: '=' | '^~' | '~', path: string, body: string): string {
  return `location ${modifier} ${quoted(path)} { ${body} }`;
}

function routeLocations(site: Site, { id, owner }: OwnedRoute): string[] {
  const at = (suffix: string, body: string): string =>
    location('~', `^${routePattern(site, id, DECODED)}/?${suffix}$`, body);
  if (owner === 'sveltekit')
    return [at(`(?:${site.resolvesOnServer ? `${RESOLUTION}|` : ''}${DATA})?`, TO_APP)];
  const resolution = site.resolvesOnServer ? [at(RESOLUTION, TO_APP)] : [];
  if (owner === 'django') return [...resolution, at(DATA, LEAVE_ROUTER), at('', TO_DJANGO)];
  return [
    ...resolution,
    at(DATA, `if ($page_server = django) { ${LEAVE_ROUTER} } ${TO_APP}`),
    at('', 'proxy_pass http://$page_server;')
  ];
}

/** `djangoTrees` are paths that stay Django's, with all below them, whatever the routes match. */
export function nginxLocations(site: Site, routes: OwnedRoute[], djangoTrees: string[]): string {
  const sections = {
    "SvelteKit's files and remote functions, the bridge's routes, and those of the sessions":
      site.trees.flatMap((path) => [location('=', path, TO_APP), location('^~', `${path}/`, TO_APP)]),
    "Django's side of the bridge, which a route would capture": djangoTrees.map((path) =>
      location('^~', `${path}/`, TO_DJANGO)
    ),
    'Static files': site.files.map((path) => location('=', path, TO_APP)),
    'Pages with their data, and endpoints': routes.flatMap((route) => routeLocations(site, route))
  };
  return [
    '# Written by sso-bridge routes --nginx. Include it in the server block.',
    ...Object.entries(sections)
      .filter(([, lines]) => lines.length)
      .map(([title, lines]) => [`# ${title}`, ...lines].join('\n'))
  ].join('\n\n');
}
