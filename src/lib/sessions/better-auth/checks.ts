import type { AuthContext, Session } from 'better-auth';
import { APIError } from 'better-auth/api';
import { BridgeError, visitorMessage } from '../../protocol/errors.js';
import type { BackendContext } from '../backend.js';
import { issuerFields } from '../session.js';
import { explainFailure } from './failures.js';
import { Records, type CheckedRecord } from './records.js';

/** The error that Better Auth passes on to its caller as it is, without touching any cookie. */
export function toApiError(error: BridgeError): Error {
  const body = { code: error.code, message: visitorMessage(error.code) };
  return Object.assign(new APIError(error.status as 503, body), { cause: error });
}

/** Joins one Better Auth instance to the bridge. The plugin makes it, and `createBridge` connects it. */
export class Checks {
  /** The check behind each session object that Better Auth is holding, so that a read asks the store once. */
  readonly results = new WeakMap<Session, CheckedRecord>();
  /** The internals that the plugin needs and has not found. While there are any, no bridged session counts. */
  missing = ['a new internalAdapter and options once the plugins have started'];
  private connected?: { records: Records; bridge: BackendContext };

  constructor(private readonly logger: AuthContext['logger']) {}

  connect(bridge: BackendContext): Records {
    this.connected = { records: new Records(bridge), bridge };
    return this.connected.records;
  }

  /** Runs `work` for one of Better Auth's own calls, and turns its failure into one of Better Auth's errors. */
  async withRecords<T>(work: (records: Records) => Promise<T>): Promise<T> {
    if (!this.connected) {
      const message =
        'A session from the SSO bridge cannot be checked, because createBridge has not run. Import the module that calls it, with sessions: betterAuthSessions(auth).';
      this.logger.error(message);
      throw toApiError(new BridgeError('config_invalid', message));
    }
    try {
      return await work(this.connected.records);
    } catch (error) {
      const failure = explainFailure(error);
      this.connected.bridge.reporter.error('Better Auth could not check or end a session', failure);
      throw toApiError(failure);
    }
  }

  check(token: string): Promise<CheckedRecord | null> {
    return this.withRecords((records) => records.check(token));
  }
}

/** The checks that the plugin has put on this instance's context. */
export function checksOf(context: object): Checks | undefined {
  return (context as { ssoBridge?: Checks }).ssoBridge;
}

export function rolesOf({ record, changes }: CheckedRecord): string[] {
  return changes && 'roles' in changes ? (changes.roles ?? []) : record.roles;
}

/** What Better Auth's own API shows in place of the user's row. It goes to the browser. */
export function shownFields(context: AuthContext, checked: CheckedRecord): Record<string, unknown> {
  const { changes = {}, state, record } = checked;
  const columns = context.tables.user?.fields ?? {};
  const { permissions, locale } = issuerFields(state);
  // An app may guard by this field, so it never shows what users can write, nor hides what the issuer says.
  const hasOwnPermissions = columns.permissions?.input === false && !permissions && !record.state.permissions;
  return {
    ...('name' in changes && { name: changes.name ?? '' }),
    ...('image' in changes && { image: changes.image ?? null }),
    // Otherwise a column of the app's own keeps its meaning.
    ...(!columns.roles && { roles: rolesOf(checked) }),
    ...(!columns.locale && { locale }),
    ...(!hasOwnPermissions && { permissions })
  };
}
