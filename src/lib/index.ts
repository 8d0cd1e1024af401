export { createBridge } from './bridge.js';
export { djangoIssuer } from './config/django-issuer.js';
export { issuerFromEnv } from './config/env.js';
export { BridgeError } from './protocol/errors.js';
export { memoryStore } from './stores/memory.js';

export type { SsoInfo } from './sessions/session.js';
export type { IssuerOptions } from './config/issuer-options.js';
export type { ErrorCode } from './protocol/errors.js';
export type { Profile } from './protocol/profile.js';
export type { Store } from './stores/store.js';
export type { Bridge } from './bridge.js';
export type { BridgeOptions, Refusal, Requirement } from './config/bridge-options.js';
export type { AuditEvent } from './config/reporter.js';
export type { Message } from './sveltekit/calls/messages.js';
