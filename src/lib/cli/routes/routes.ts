import { readVariable, type Env } from '../../config/env.js';
import { openProject, type Project } from '../app/project.js';
import { usageError, type Command, type Invocation } from '../command.js';
import { nginxLocations } from './nginx.js';
import { assignOwners, catchAllWarnings, isCaptured, type OwnedRoute } from './owners.js';
import { readSite, type Site } from './site.js';
import { viteProxyKey } from './vite.js';

/** Django's side of the bridge, if a route would take it away. Nobody could sign in then. */
function capturedDjangoTrees(site: Site, env: Env): string[] {
  const prefix = URL.parse(readVariable(env, 'SSO_DJANGO_URL') ?? '')?.pathname.replace(/\/+$/, '') ?? '';
  const tree = `${prefix}/sso`;
  if (!tree.startsWith(`${site.basePath}/`)) return [];
  const views = ['authorize/', 'jwks.json', 'logout/'].map((view) => `${tree}/${view}`);
  return views.some((path) => isCaptured(site, path.slice(site.basePath.length))) ? [tree] : [];
}

function render({ paths }: Project, site: Site, owned: OwnedRoute[], { switches, env }: Invocation): string {
  const djangoTrees = capturedDjangoTrees(site, env);
  if (switches.has('nginx')) return nginxLocations(site, owned, djangoTrees);
  if (switches.has('vite')) {
    const folders = [paths.src, paths.lib, paths.routes].map((path) => path.replace(/\/.*/, ''));
    return viteProxyKey(site, owned, djangoTrees, folders);
  }
  return owned.map(({ id, owner }) => `${owner.padEnd(9)}  ${id}`).join('\n');
}

export const routes: Command = {
  usage: 'routes [--nginx|--vite]',
  summary: "List the app's routes, or print what a proxy needs to serve it and Django on one origin",
  switches: {
    nginx: "print nginx's locations",
    vite: "print the key for Vite's server.proxy that matches Django's URLs"
  },
  flags: {
    except: 'routes or paths that Django serves all the same, separated by commas',
    share: "routes that go to the upstream that nginx's $page_server names, separated by commas",
    base: "SvelteKit's paths.base, if the config computes it"
  },
  async run(invocation) {
    const { flags, switches, folder } = invocation;
    if (switches.has('nginx') && switches.has('vite')) throw usageError('Give --nginx or --vite, not both.');
    if (flags.share && switches.has('vite')) throw usageError('--share works only with nginx.');
    const project = openProject(folder);
    if (!project) throw usageError('This folder holds no SvelteKit app. Run routes beside its package.json.');
    const site = readSite(project, flags.base);
    const owned = assignOwners(site, flags);
    const warnings = [...site.warnings, ...catchAllWarnings(owned)];
    const text = render(project, site, owned, invocation);
    const data = { ok: true, routes: owned, warnings, text };
    return { ok: true, data, text, notice: warnings.join('\n') || undefined };
  }
};
