// Compares Django's settings with the app's.
import type { Fetch } from '../../keys/jwks.js';
import { quote } from '../../protocol/errors.js';
import type { Issuer } from '../../protocol/issuer.js';
import { judge, type Check } from '../command.js';
import { callsCheck } from './calls-check.js';
import { askDjango, type DjangoStatus } from './django-status.js';
import { permissionChecks, type AskedPermission } from './permissions.js';

const STORAGE_IN_A_COOKIE = /\.(?:FallbackStorage|CookieStorage)$/;

/** What Django's settings are compared with. */
export interface AppSide {
  /** Where doctor reaches the app. */
  url: string;
  /** Where browsers do. */
  publicUrl: string;
  permissions: AskedPermission[];
}

function issuerChecks(status: DjangoStatus, { issuer }: Issuer): Check[] {
  if (status.issuer === undefined || issuer === undefined) return [];
  const fix = `Django's ISSUER is ${quote(status.issuer)}, but the app expects ${quote(issuer)}, so it refuses every sign-in. Make ISSUER and SSO_DJANGO_URL (or SSO_ISSUER) the same.`;
  return [judge('ISSUER', status.issuer === issuer, fix)];
}

function cookieChecks({ cookies }: DjangoStatus, issuer: Issuer): Check[] {
  if (!cookies) return [];
  const missing = Object.entries(cookies).filter(([, name]) => name && !issuer.cookies.includes(name));
  if (!missing.length) {
    // Django reports only its own cookies, so a pass says nothing of a site's others.
    const detail = `Calls carry only ${issuer.cookies.map((name) => quote(name)).join(', ')}. If a view uses another, such as a basket's, add it to SSO_COOKIES.`;
    return [{ name: 'cookies', status: 'pass', detail }];
  }
  const names = missing.map(([use, name]) => `its ${use} cookie ${quote(name)}`).join(' and ');
  const fix = `Django names ${names}, which calls do not carry. Add each name to SSO_COOKIES.`;
  return [{ name: 'cookies', status: 'warn', detail: fix }];
}

/** Browsers keep cookies by host, whatever the port. */
function messageChecks({ message_storage: storage }: DjangoStatus, issuer: Issuer, appUrl: string): Check[] {
  if (!storage) return [];
  const isOneHost = URL.parse(issuer.loginUrl ?? '')?.hostname === URL.parse(appUrl)?.hostname;
  const fix =
    'Django keeps messages in a cookie, and the app is on another host, so sso.messages misses those that a Django page leaves. Set MESSAGE_STORAGE = "django.contrib.messages.storage.session.SessionStorage", unless SESSION_COOKIE_DOMAIN covers both hosts.';
  return [judge('messages', isOneHost || !STORAGE_IN_A_COOKIE.test(storage), fix, 'warn')];
}

/** None if the issuer is not Django. */
export async function djangoChecks(issuer: Issuer, app: AppSide, fetch: Fetch): Promise<Check[]> {
  const { status, fault } = await askDjango(issuer, fetch);
  if (!status) return fault ? [fault] : [];
  const makesCalls = status.calls !== 'off';
  return [
    ...issuerChecks(status, issuer),
    await callsCheck(status, app.url, fetch),
    ...(makesCalls ? [...cookieChecks(status, issuer), ...messageChecks(status, issuer, app.publicUrl)] : []),
    ...permissionChecks(app.permissions, status.permissions)
  ];
}
