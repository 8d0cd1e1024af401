import type { KeySource } from './keys.js';

/** Where a claim is in a token that predates the protocol: a name, a dotted path, or a list of steps. */
export type ClaimPath = string | string[];

export const DEFAULT_LIFETIME_SECONDS = 300;
export const MAX_LIFETIME_SECONDS = 86_400;
export const DEFAULT_SKEW_SECONDS = 30;

/** A sign-in that the app's login route is starting. */
export interface LoginRequest {
  url: URL;
  bridgePath: string;
  issuer: string;
  next: string;
  /** Binds the sign-in to the browser, and returns the nonce for its token. */
  bind(): string;
}

/** An issuer, with its options checked and its defaults filled in. */
export interface Issuer {
  /** The app's own name for it; part of every user's identity. */
  name: string;
  issuer?: string;
  audience: string;
  keySources: KeySource[];
  loginUrl?: string;
  logoutUrl?: string;
  apiUrl?: string;
  apiTimeoutMs: number;
  maxLifetimeSeconds: number;
  clockSkewSeconds: number;
  tokenParameter: string;
  nextParameter: string;
  claimPaths?: Partial<Record<string, ClaimPath>>;
  requiredClaims?: Record<string, string | number | boolean>;
  allowUnsolicited: boolean;
  allowMissingIssuer: boolean;
  allowMissingAudience: boolean;
  allowMissingIssuedAt: boolean;
  allowMissingExpiry: boolean;
  allowMissingTokenId: boolean;
  allowEmailLinking: boolean;
  /** Its tokens replace another user's session without asking. */
  allowAccountSwitch: boolean;
  /** Its tokens show that a new login was asked for, so a guard may send `prompt=login`. */
  canStepUp: boolean;
  /** Answers the login route, in place of the redirect to `loginUrl`. */
  serveLogin?(request: LoginRequest): Response;
  /** Sends its calls, in place of the bridge's `fetch`. */
  fetch?(url: string, init: RequestInit): Promise<Response>;
  /** The names of its cookies that calls carry both ways. */
  cookies: string[];
}

/** Whether this issuer's tokens must be bound to the browser that brings them. */
export function binds(issuer: Pick<Issuer, 'loginUrl' | 'allowUnsolicited'>): boolean {
  return issuer.loginUrl !== undefined && !issuer.allowUnsolicited;
}
