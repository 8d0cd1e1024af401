import type { RequestEvent } from '@sveltejs/kit';
import type { Rule } from '../../config/bridge-options.js';
import type { RequestContext } from '../http/context.js';
import { ownSignInPage } from '../http/links.js';
import { header } from '../http/request-kind.js';
import { silentSignInLink } from '../sign-in/silent.js';
import { checkAccess } from './enforce.js';
import { renewalLink, shouldRenew } from './renewal.js';
import { PUBLIC, type Protection } from './rules.js';

function hasPublicPage(protect: Record<string, Rule>): boolean {
  return Object.values(protect).some((rule) => rule === false || rule === 'silent');
}

/** What the `protect` option asks of this request. */
export function protectionFor(
  context: RequestContext,
  rules: (event: RequestEvent) => Protection
): Protection {
  const { event, services } = context;
  const signInPage = ownSignInPage(context);
  if (event.isRemoteRequest) {
    // A query on SvelteKit 3 does not say which page it is for. If any page is public, it may be that one.
    const namesNoPage = !header(event, 'x-sveltekit-pathname');
    return namesNoPage && (signInPage || hasPublicPage(services.options.protect)) ? PUBLIC : rules(event);
  }
  // Guarding the page that guards send people to would loop.
  const isSignInPage =
    signInPage && signInPage.pathname.replace(/\/$/, '') === event.url.pathname.replace(/\/$/, '');
  return isSignInPage ? PUBLIC : rules(event);
}

async function redirectFor(context: RequestContext, protection: Protection): Promise<string | undefined> {
  if (protection.requirements.length) {
    const access = await checkAccess(context, protection.requirements);
    if ('redirectTo' in access) return access.redirectTo;
  } else if (protection.silent) {
    const link = await silentSignInLink(context);
    if (link) return link;
  }
  return shouldRenew(context) ? renewalLink(context) : undefined;
}

/** Where to send the browser before it gets this page, if anywhere. Throws a refusal. */
export function guardRedirect(
  context: RequestContext,
  protection: Protection
): Promise<string | undefined> | undefined {
  const mayRedirect = protection.requirements.length > 0 || protection.silent || shouldRenew(context);
  return mayRedirect ? redirectFor(context, protection) : undefined;
}
