import { error as throwHttpError, VERSION, type RequestEvent } from '@sveltejs/kit';
import type { Refusal } from '../../config/bridge-options.js';
import type { AuditDetails } from '../../config/reporter.js';
import { BridgeError, visitorMessage, type ErrorCode } from '../../protocol/errors.js';
import { REFUSAL_HEADER } from '../../protocol/page.js';
import type { RequestContext } from './context.js';
import { loginLink } from './links.js';
import { refusalPage } from './pages.js';
import { isEnhancedForm, isPageRequest } from './request-kind.js';
import { html, json, PRIVATE_HEADERS } from './responses.js';

export const IS_KIT_2 = VERSION.startsWith('2.');

// Signing in again would end in the same refusal.
const RETRY_CANNOT_HELP: ErrorCode[] = [
  'role_required',
  'permission_required',
  'access_denied',
  'account_conflict',
  'token_too_large',
  'session_too_large',
  'config_invalid'
];

/** What was known about a request when it was refused. */
export interface RefusalDetails {
  /** The verified user, for the audit log. */
  user?: AuditDetails;
  /** Where the user was going, for the link to try again. */
  next?: string;
  /** Where to try again, if that is not a sign-in. */
  retryUrl?: string;
}

class DetailedError extends BridgeError {
  constructor(
    error: BridgeError,
    readonly details: RefusalDetails
  ) {
    super(error.code, error.message, { cause: error.cause });
  }
}

/** A copy of a refusal with more details. Any other error is returned as it is. */
export function withDetails(error: unknown, details: RefusalDetails): unknown {
  return error instanceof BridgeError ? new DetailedError(error, { ...details, ...detailsOf(error) }) : error;
}

function detailsOf(error: BridgeError): RefusalDetails {
  return error instanceof DetailedError ? error.details : {};
}

export function logRefusal(context: RequestContext, error: BridgeError): void {
  context.services.reporter.refused(error, () => ({ ...detailsOf(error).user, ...context.clientAddress() }));
}

async function errorPage(context: RequestContext, error: BridgeError): Promise<Response> {
  const { options, paths, reporter } = context.services;
  const { code, status } = error;
  const { user, next, retryUrl: ownRetryUrl } = detailsOf(error);
  const prompt = code === 'amr_required' || code === 'reauthentication_required' ? 'login' : undefined;
  const canRetry = !RETRY_CANNOT_HELP.includes(code);
  const retryUrl =
    ownRetryUrl ||
    (canRetry && loginLink(context, { issuer: user?.issuer, next, prompt })) ||
    paths.defaultPath;
  const refusal: Refusal = { code, status, message: visitorMessage(code), retryUrl };
  try {
    const custom = await options.errorPage?.(refusal, context.event);
    if (custom) {
      const response = new Response(custom.body, custom);
      for (const [name, value] of Object.entries(PRIVATE_HEADERS)) response.headers.set(name, value);
      return response;
    }
  } catch (failure) {
    reporter.error('errorPage failed', failure);
  }
  return html(status, refusalPage(refusal, paths.defaultPath, canRetry));
}

function problem({ code, status }: BridgeError): Response {
  return json(status, { title: visitorMessage(code), status, code }, 'application/problem+json');
}

/** What the app sees as `page.error`. */
function appError({ code }: BridgeError): App.Error {
  return { message: `${visitorMessage(code)} (${code})`, code };
}

/** Has SvelteKit's router keep the root layout, and show the app's `+error.svelte` inside it. */
function dataRefusal(request: Request, status: number, error: object): Response {
  // One digit for each layout and for the page.
  const nodeCount = new URL(request.url).searchParams.get('x-sveltekit-invalidated')?.length ?? 0;
  if (nodeCount < 2 || nodeCount > 64) return json(status, error);
  const failed = Array.from({ length: nodeCount - 1 }, () => ({ type: 'error', status, error }));
  return json(200, { type: 'data', nodes: [{ type: 'skip' }, ...failed] });
}

/** The refusal as SvelteKit's client expects it, or `undefined` if that client did not make the request. */
function refusalForKitClient(event: RequestEvent, refusal: BridgeError): Response | undefined {
  const { status } = refusal;
  const error = { ...appError(refusal), ...(!IS_KIT_2 && { status }) };
  if (event.isDataRequest) return dataRefusal(event.request, status, error);
  if (event.isRemoteRequest || isEnhancedForm(event)) return json(status, { type: 'error', status, error });
  return undefined;
}

function withStatusHeaders(response: Response, { status }: BridgeError): Response {
  if (status === 503) response.headers.set('retry-after', '5');
  // The rest of the body is unread, so the connection cannot be used again.
  if (status === 413 || status === 408) response.headers.set('connection', 'close');
  return response;
}

/** Logs a refusal and answers with it, in the form that the request expects. */
export async function refuse(
  context: RequestContext,
  error: BridgeError,
  asJson: boolean
): Promise<Response> {
  logRefusal(context, error);
  const response =
    refusalForKitClient(context.event, error) ?? (asJson ? problem(error) : await errorPage(context, error));
  response.headers.set(REFUSAL_HEADER, error.code);
  return withStatusHeaders(response, error);
}

// SvelteKit catches what is thrown into the app's code, so the hook finds it again here.
const thrownToApp = new WeakMap<RequestContext, BridgeError>();

/** Logs a refusal, and returns it as SvelteKit's own error, which the app's error page shows with its status. */
export function toKitError(context: RequestContext, error: BridgeError): unknown {
  if (thrownToApp.get(context) !== error) logRefusal(context, error);
  thrownToApp.set(context, error);
  const { message, ...properties } = appError(error);
  try {
    if (IS_KIT_2) throwHttpError(error.status, { message, ...properties });
    (throwHttpError as (...values: unknown[]) => never)(error.status, message, properties);
  } catch (httpError) {
    return httpError;
  }
}

/** For a refusal that left one of the app's endpoints: the same body as those from the bridge's own routes. */
export function endpointRefusal(context: RequestContext, status: number): Response | undefined {
  const error = status >= 400 ? thrownToApp.get(context) : undefined;
  if (error?.status !== status || context.event.isRemoteRequest || isPageRequest(context.event))
    return undefined;
  return withStatusHeaders(problem(error), error);
}
