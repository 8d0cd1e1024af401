import { expect, test } from 'vitest';
import { createApp, LOGIN_URL } from '../../support/app.js';

test.each([
  ['ends the session when the user is refused', '&error_reason=user_denied', true, false],
  ['ends nothing when a hook failed or keys are missing', '', true, true],
  ['ends nothing when this browser did not ask', '&error_reason=user_denied', false, true]
])('access_denied in answer to a renewal %s', async (_, reason, isOwn, staysSignedIn) => {
  const app = createApp({ issuer: { loginUrl: LOGIN_URL } });
  const client = await app.signIn();
  const copy = client.copy();
  const { location } = await (isOwn ? client : app.client()).get('/api/sso/login?prompt=none&renew=1');
  const nonce = new URL(location).searchParams.get('nonce');
  const answer = await client.get(`/api/sso?error=access_denied&nonce=${nonce}&next=/about${reason}`);
  expect([answer.location, (await copy.me()) !== null]).toEqual(['/about', staysSignedIn]);
});
