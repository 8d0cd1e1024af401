// Tells an outage from a refusal by Better Auth, and both from a bug of the bridge's.
import { isAPIError } from 'better-auth/api';
import { asBridgeError, BridgeError, quote } from '../../protocol/errors.js';

const othersErrors = new WeakSet<object>();

/** Notes that a failure is that of the database, or of the app's own code, whatever its type. */
export function blameOthers(error: unknown): never {
  if (error instanceof Error) othersErrors.add(error);
  throw error;
}

/** Better Auth wraps errors, and query builders put parameters such as a session token in the message of theirs. */
function causesOf(error: unknown): unknown[] {
  const isWrapper = error instanceof Error && error.cause && !(error instanceof BridgeError);
  return isWrapper ? [error, ...causesOf(error.cause)] : [error];
}

/** One of Better Auth's hooks or plugins said no, which is no outage. */
export function refusalIn(error: unknown): string | undefined {
  return isAPIError(error) && error.statusCode < 500 ? quote(error.message || error.status) : undefined;
}

/** Gives a failure its code. */
export function explainFailure(error: unknown): BridgeError {
  const causes = causesOf(error);
  const root = causes.at(-1);
  const isBug = [TypeError, RangeError, ReferenceError].some((type) => root instanceof type);
  return isBug && !causes.some((cause) => othersErrors.has(cause as object))
    ? asBridgeError(root, 'internal_error', "The bridge's Better Auth backend failed")
    : asBridgeError(root, 'store_unavailable', "Better Auth's database, or one of its hooks, failed");
}
