/** Each code's HTTP status and the sentence that a visitor sees. The detail goes to the log alone. */
const CODES = {
  request_invalid: [400, 'The request is not one that this page understands.'],
  token_missing: [400, 'The sign-in link is incomplete.'],
  token_malformed: [400, 'The sign-in link is damaged.'],
  prefetch_refused: [400, 'This link works only when it is opened, not when it is fetched ahead.'],
  cookies_blocked: [400, 'Your browser is blocking cookies for this site. Allow them, then try again.'],
  token_type_invalid: [401, 'This kind of token cannot be used here.'],
  issuer_unknown: [401, 'The sign-in comes from a site that this app does not know.'],
  signature_invalid: [401, 'The sign-in link could not be verified.'],
  audience_mismatch: [401, 'The sign-in link is meant for another app.'],
  claim_invalid: [401, 'The sign-in link lacks something that this app needs.'],
  token_expired: [401, 'The sign-in link has expired.'],
  token_not_yet_valid: [401, 'The sign-in link is not valid yet.'],
  lifetime_too_long: [401, 'The sign-in link is valid for longer than this app allows.'],
  token_replayed: [401, 'The sign-in link has already been used.'],
  token_unbound: [401, 'The sign-in was not started in this browser.'],
  confirmation_required: [401, 'Someone else is signed in here.'],
  session_ended: [401, 'You were signed out while this sign-in was under way.'],
  session_required: [401, 'You need to sign in to see this.'],
  reauthentication_required: [401, 'You need to log in again to see this.'],
  access_denied: [403, 'Your account may not use this app.'],
  account_conflict: [403, 'Another account already uses your e-mail address.'],
  role_required: [403, 'Your account does not have access to this page.'],
  permission_required: [403, 'Your account does not have permission for this page.'],
  amr_required: [403, 'This page needs a stronger way of logging in, such as a second factor.'],
  origin_mismatch: [403, 'This request came from another site.'],
  path_denied: [403, 'This app may not ask for that data.'],
  route_unknown: [404, 'There is nothing at this address.'],
  method_not_allowed: [405, 'This address does not take that kind of request.'],
  request_timeout: [408, 'The request took too long to arrive.'],
  user_changed: [409, 'Someone else has signed in since this page was opened, so nothing was saved.'],
  request_too_large: [413, 'The request is too large.'],
  token_too_large: [413, 'The sign-in link is too large.'],
  session_too_large: [413, 'Your profile is too large to fit in a session.'],
  config_invalid: [500, 'Sign-in is not set up correctly.'],
  callback_failed: [500, 'The app could not finish signing you in.'],
  internal_error: [500, 'Something went wrong on our side.'],
  call_url_invalid: [500, 'The app asked for data from an address that it may not use.'],
  call_invalid: [502, 'The app could not load your data.'],
  issuer_outdated: [502, 'The app could not load your data.'],
  sign_out_unfinished: [
    503,
    'You are signed out here, but the sign-out is not finished: the site that you log in at cannot be reached. It will finish once that site is back.'
  ],
  issuer_unavailable: [503, 'Your data is unavailable for the moment.'],
  keys_unavailable: [503, 'Sign-in is unavailable for the moment.'],
  store_unavailable: [503, 'Sign-in is unavailable for the moment.']
} as const;

/** The stable name of a refusal. */
export type ErrorCode = keyof typeof CODES;

/** A refusal. `message` gives the cause and the fix, and never holds a token or a secret. */
export class BridgeError extends Error {
  override readonly name = 'BridgeError';
  readonly code: ErrorCode;
  /** The HTTP status that goes with the code. */
  readonly status: number;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
    this.status = CODES[code][0];
  }
}

export const errorCodes = Object.keys(CODES) as ErrorCode[];

export function visitorMessage(code: ErrorCode): string {
  return CODES[code][1];
}

/** Someone else's value, made safe for one short log line. */
export function quote(value: unknown, maxLength = 120): string {
  const list = Array.isArray(value) && value.every((item) => typeof item === 'string');
  if (typeof value === 'object' && value !== null && !list) return 'an object';
  const text = (JSON.stringify(value) ?? 'nothing').replace(/[\u007f-\u009f\u2028-\u202e]/g, '?');
  return text.length > maxLength ? `${text.slice(0, maxLength)}…` : text;
}

/** What went wrong in someone else's code, with the cause that `fetch` and database clients tuck away. */
export function describe(error: unknown): string {
  if (error instanceof BridgeError) return error.message;
  if (!(error instanceof Error)) return quote(error);
  const cause = error.cause instanceof Error ? `: ${error.cause.message}` : '';
  return quote((error.message || error.name) + cause, 200);
}

/** Keeps a refusal as it is, and gives any other failure a code. */
export function asBridgeError(error: unknown, code: ErrorCode, context: string): BridgeError {
  if (error instanceof BridgeError) return error;
  return new BridgeError(code, `${context}: ${describe(error)}`, { cause: error });
}

/** For a failure that nothing expected, which is a fault of the bridge's. */
export function asInternalError(error: unknown): BridgeError {
  return asBridgeError(error, 'internal_error', 'The bridge failed');
}

/** Runs one of the app's callbacks. Only what that throws is reported as `callback_failed`. */
export async function callApp<T>(name: string, callback: () => T): Promise<Awaited<T>> {
  try {
    return await callback();
  } catch (error) {
    throw asBridgeError(error, 'callback_failed', `${name} failed`);
  }
}

/** The same as {@link describe}, and where it was thrown, still on one line. */
export function describeWithStack(error: unknown): string {
  const hasCulprit =
    error instanceof BridgeError && ['callback_failed', 'internal_error'].includes(error.code);
  const thrown = hasCulprit ? error.cause : error;
  if (!(thrown instanceof Error) || thrown instanceof BridgeError) return describe(error);
  // The message comes first in a stack, and may hold someone else's text.
  const frames = thrown.stack?.replace(thrown.message, '').match(/(?<=\n\s+)at [^\p{Cc}]+/gu) ?? [];
  return [describe(error), ...frames].join(' | ');
}
