import { describeWithStack, type BridgeError, type ErrorCode } from '../protocol/errors.js';

/** Takes one line of text at a time. */
export interface Logger {
  warn(message: string): void;
  error(message: string): void;
}

/** Something that a security log should hold. It never has a token, a secret or a `sid`. */
export interface AuditEvent {
  type:
    'sign_in' | 'sign_in_restarted' | 'sign_out' | 'revoked' | 'claims_changed' | 'refused' | 'keys_warning';
  /** ISO 8601. */
  time: string;
  /** The issuer's name. This, `subject` and `keyId` are present only when verified. */
  issuer?: string;
  subject?: string;
  /** The impersonator's subject. */
  actor?: string;
  /** The key that verified the token: its `kid`, or the fingerprint that `sso-bridge doctor` shows. */
  keyId?: string;
  code?: ErrorCode;
  /** The cause and the fix. */
  message?: string;
  /** As SvelteKit's `getClientAddress` gives it. */
  clientAddress?: string;
}

export type AuditDetails = Omit<AuditEvent, 'type' | 'time'>;

/** Writes the log and the audit trail. Neither can fail a request. */
export class Reporter {
  private readonly warned = new Set<string>();

  constructor(
    private readonly logger: Logger,
    private readonly onAudit: ((event: AuditEvent) => unknown) | undefined
  ) {}

  /** `details` is a function so that an app without the hook pays nothing. */
  audit(type: AuditEvent['type'], details: () => AuditDetails): void {
    const { onAudit } = this;
    if (!onAudit) return;
    const event = { type, time: new Date().toISOString(), ...details() };
    new Promise((resolve) => resolve(onAudit(event))).catch((error) => this.error('onAudit failed', error));
  }

  refused(error: BridgeError, details: () => AuditDetails): void {
    const { code, message } = error;
    // Being signed out is no fault.
    if (code === 'session_required') return;
    this.logger[error.status >= 500 ? 'error' : 'warn'](`[sso] ${code}: ${describeWithStack(error)}`);
    this.audit('refused', () => ({ ...details(), code, message }));
  }

  warn(message: string): void {
    this.logger.warn(`[sso] ${message}`);
  }

  /** For a fixed message. */
  warnOnce(message: string): void {
    if (!this.warned.has(message)) this.warn(message);
    this.warned.add(message);
  }

  error(context: string, error: unknown): void {
    this.logger.error(`[sso] ${context}: ${describeWithStack(error)}`);
  }
}
