// What the bridge needs of Better Auth that Better Auth does not promise to keep. Start-up checks each part by name.
// To admit a new minor version, add it to TESTED_VERSIONS and to package.json, and run tests/sessions/better-auth.
// Those tests name every endpoint and adapter method that is new.
import type {
  AuthContext,
  BetterAuthOptions,
  BetterAuthPlugin,
  GenericEndpointContext,
  Session
} from 'better-auth';
import { createAuthEndpoint, getSession } from 'better-auth/api';
import { decodeCookieCache, setSessionCookie } from 'better-auth/cookies';

/** The first tested patch of each minor version. Later patches are accepted. */
export const TESTED_VERSIONS = ['1.7.30'];

export type Adapter = AuthContext['internalAdapter'];

/** A session and its user, as Better Auth passes them around. */
export type Rows = NonNullable<Awaited<ReturnType<Adapter['findSession']>>>;

export type Hook = NonNullable<NonNullable<BetterAuthPlugin['hooks']>['before']>[number];

/** The methods of the internal adapter that the plugin replaces with checked ones. */
export const WRAPPED_METHODS = [
  'findSession',
  'findSessions',
  'listSessions',
  'updateSession',
  'deleteSession',
  'deleteSessions',
  'deleteUserSessions',
  'deleteUser',
  'deleteAccount',
  'deleteAccounts'
] as const;

/** Those that the bridge only calls. */
export const CALLED_METHODS = [
  'createSession',
  'createUser',
  'updateUser',
  'findUserByEmail',
  'findAccounts',
  'findAccountOwnerByKey',
  'linkAccount'
] as const;

const CONTEXT_FIELDS = [
  'authCookies.sessionToken.name',
  'authCookies.sessionData.name',
  'sessionConfig.expiresIn',
  'sessionConfig.cookieRefreshCache',
  'secret',
  'secretConfig',
  'tables.user.fields',
  'newSession'
];

/** The endpoints that the plugin's hooks know by path. One that has moved would run without them. */
export const HOOKED_PATHS = {
  getSession: '/get-session',
  signOut: '/sign-out',
  updateUser: '/update-user',
  requestPasswordReset: '/request-password-reset',
  listSessions: '/list-sessions',
  revokeSession: '/revoke-session'
};
export const HOOKED_ADMIN_PATHS = {
  listUserSessions: '/admin/list-user-sessions',
  revokeUserSession: '/admin/revoke-user-session'
};

/** Where bundled plugins put a session's token, or one made from it. */
export const ADMIN_COOKIE = 'admin_session';
export const MULTI_SESSION_INFIX = '_multi-';
export const JWT_HEADER = 'set-auth-jwt';

/** The id of the admin who started this session with the admin plugin. */
export function impersonatingAdmin(session: Session): string | undefined {
  return (session as { impersonatedBy?: string | null }).impersonatedBy || undefined;
}

export function isTestedVersion(version: string): boolean {
  const parts = (text: string): string[] => /^(\d+\.\d+)\.(\d+)$/.exec(text) ?? [];
  const [, minor, patch] = parts(version);
  return TESTED_VERSIONS.map(parts).some(
    ([, tested, first]) => minor === tested && Number(patch) >= Number(first)
  );
}

function fieldAt(object: unknown, path: string): unknown {
  return path
    .split('.')
    .reduce((value, key) => (value as Record<string, unknown> | undefined)?.[key], object);
}

/** The names of the methods and fields that this Better Auth's context lacks. */
export function missingFromContext(context: AuthContext): string[] {
  const methods = [...WRAPPED_METHODS, ...CALLED_METHODS].map((name) => `internalAdapter.${name}`);
  return [...methods, ...CONTEXT_FIELDS].filter((path) => fieldAt(context, path) === undefined);
}

/** The hooked endpoints that are not where they were, and the admin plugin's mark of an impersonation. */
export function missingFromApi(api: object, context: AuthContext): string[] {
  const hasAdmin = context.options.plugins?.some(({ id }) => id === 'admin');
  const moved = Object.entries({ ...HOOKED_PATHS, ...(hasAdmin && HOOKED_ADMIN_PATHS) })
    .filter(([name, path]) => fieldAt(api, `${name}.path`) !== path)
    .map(([name, path]) => `api.${name} at ${path}`);
  const lacksMark = hasAdmin && !context.tables.session?.fields.impersonatedBy;
  return lacksMark ? [...moved, 'session.impersonatedBy'] : moved;
}

/** Reads a made-up session, away from the database, and names each of the plugin's checks that the read went round. */
export async function missingFromRead(context: AuthContext): Promise<string[]> {
  const unasked = new Set<string>();
  const answering =
    <T>(name: string, answer: () => T) =>
    (): T => (unasked.delete(name), answer());
  const version = answering('session.cookieCache.version', () => crypto.randomUUID());
  const findSession = answering('a read through internalAdapter.findSession', async () => null);
  const probe = {
    ...context,
    options: { session: { cookieCache: { enabled: true, version } } },
    sessionConfig: { ...context.sessionConfig, cookieRefreshCache: false },
    internalAdapter: { findSession }
  };
  const row = { id: 'probe', createdAt: new Date(), updatedAt: new Date() };
  const rows = {
    session: { ...row, userId: 'probe', token: 'probe', expiresAt: new Date(Date.now() + 60_000) },
    user: { ...row, name: '', email: 'probe@sso-bridge.invalid', emailVerified: false }
  };
  const write = createAuthEndpoint('/probe', { method: 'GET' }, (endpoint) =>
    setSessionCookie(endpoint, rows, false)
  );
  const written = await (write as unknown as Callable)({
    context: probe,
    headers: new Headers(),
    returnHeaders: true
  });
  const cookie = written.headers
    .getSetCookie()
    .map((line) => line.split(';', 1)[0])
    .join('; ');

  unasked.add('session.cookieCache.version').add('a read through internalAdapter.findSession');
  await stockGetSession({
    context: probe,
    headers: new Headers({ cookie }),
    method: 'GET',
    returnHeaders: true
  });
  return [...unasked];
}

/**
 * Better Auth replaces its internal adapter and then its options once every plugin's `init` has run, and has no hook
 * for that moment. Waiting for `auth.$context` instead would leave an instance without a bridge unchecked.
 */
export function afterPluginsStart(context: AuthContext, callback: () => void): void {
  const { options, internalAdapter: temporary } = context;
  const attributes = { configurable: true, enumerable: true };
  Object.defineProperty(context, 'options', {
    ...attributes,
    get: () => options,
    set(value: BetterAuthOptions) {
      Object.defineProperty(context, 'options', { ...attributes, writable: true, value });
      if (context.internalAdapter !== temporary) callback();
    }
  });
}

/** Hooks run in the order of the plugins. The sveltekitCookies plugin passes cookies on, so it goes after `last`. */
export function surroundPlugins(
  { options }: AuthContext,
  first: BetterAuthPlugin,
  last: BetterAuthPlugin
): void {
  const others = options.plugins?.filter((plugin) => plugin !== first) ?? [];
  const passing = others.filter(({ id }) => id === 'sveltekit-cookies');
  // The options are Better Auth's own copy.
  options.plugins = [first, ...others.filter((plugin) => !passing.includes(plugin)), last, ...passing];
}

/** The app's own hook runs before any plugin's. They and the endpoint share one copy of the request's headers. */
export function beforeEveryHook({ options }: AuthContext, change: (headers: Headers) => Promise<void>): void {
  const own = options.hooks?.before;
  const before = async (input: Parameters<NonNullable<typeof own>>[0]): Promise<unknown> => {
    if (input.headers instanceof Headers) await change(input.headers);
    return own?.(input);
  };
  options.hooks = { ...options.hooks, before: before as typeof own };
}

/** The headers that an endpoint has written so far. */
export function responseHeadersOf(endpoint: GenericEndpointContext): Headers {
  return (endpoint as unknown as { responseHeaders: Headers }).responseHeaders;
}

type Callable = (input: object) => Promise<{ headers: Headers }>;

/** Not `auth.api.getSession`, whose result the customSession plugin replaces. It sets `context.session`. */
export const stockGetSession = getSession() as unknown as Callable;

/** The content of a cookie cache, or `null`. Of an endpoint, Better Auth's function needs only the context. */
export function decodeCache(context: AuthContext, cookie: string): ReturnType<typeof decodeCookieCache> {
  return decodeCookieCache({ context } as GenericEndpointContext, cookie).catch(() => null);
}

/** The token that the bearer plugin would make a cookie of. It does so only after every hook has run. */
export function bearerToken(headers: Headers | undefined): string {
  const [, token = ''] = /^bearer (.*)$/is.exec(headers?.get('authorization') ?? '') ?? [];
  const decoded = token
    .trim()
    .replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  return decoded.split('.', 1)[0] ?? '';
}
