// What an open page and the hook tell each other. This is the only file of the server's that reaches the browser.

/** A write carries its page's tag in this header, or in this query parameter where it can have no header. */
export const TAG_HEADER = 'x-sso-user';
export const TAG_PARAMETER = 'sso_user';

/** A {@link PageSession} as JSON: on a `<script>` of a page, and on an answer to the page's own requests. */
export const SESSION_ATTRIBUTE = 'data-sso-session';
export const SESSION_HEADER = 'x-sso-session';

/** On a form or a button that the server has tagged: the `action` or `formaction` that the app gave it. */
export const ACTION_ATTRIBUTE = 'data-sso-action';

/** On a refusal: its reason, followed by {@link APP_RAN} if the app's code had begun. */
export const REFUSAL_HEADER = 'x-sso-refusal';
export const APP_RAN = '.ran';
/** The reason when a new login would let the request through. Any other reason is an error code. */
export const STEP_UP = 'step_up';

/**
 * A native form sends an id in this parameter to keep its page. If it is refused, the answer is then a 204, and
 * the reason is in a cookie with this name, a dot and the id.
 */
export const HOLD_PARAMETER = 'sso_hold';

/** The `BroadcastChannel` on which a tab tells the others its tag. Any other message makes them ask the server. */
export const CHANNEL = 'sso-bridge';

/** The answer of the status route. Times are in seconds since 1970, on the server's clock. */
export interface PageSession {
  /** The path of the bridge's routes. */
  path: string;
  now: number;
  /** Absent when nobody is signed in. */
  tag?: string;
  /** The session was still being read when the page was sent. */
  isPending?: true;
  issuer?: string;
  startedAt?: number;
  expiresAt?: number;
  /** Absent when the login cannot be extended. */
  renewAt?: number;
  /** The issuer is on the app's site, so a script's request carries its cookies. */
  isSameSite?: boolean;
  /** When someone last signed out of the app in this browser. */
  signedOutAt?: number;
}
