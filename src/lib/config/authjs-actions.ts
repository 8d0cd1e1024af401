/** The paths that Auth.js serves below its base path. */
// Auth.js has the same list, but importing it would load all of Auth.js at every start.
export const AUTH_ACTIONS = new Set([
  'providers',
  'session',
  'csrf',
  'signin',
  'signout',
  'callback',
  'verify-request',
  'error',
  'webauthn-options'
]);
