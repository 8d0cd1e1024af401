import { BridgeError, quote } from '../../protocol/errors.js';
import { verifyEvent } from '../../protocol/events.js';
import { EVENT_TYPE, MAX_TOKEN_BYTES, tokenTooLarge } from '../../protocol/token.js';
import { mediaType, readBody } from '../http/body.js';
import type { RequestContext } from '../http/context.js';
import { withDetails } from '../http/refusals.js';
import { respond } from '../http/responses.js';
import { applyEvent } from './apply-event.js';

const MEDIA_TYPE = `application/${EVENT_TYPE}`;

/** `POST /api/sso/events`. Applying an event twice changes nothing, so none is spent. */
export async function eventsRoute(context: RequestContext): Promise<Response> {
  const { request, services } = context;
  if (mediaType(request) !== MEDIA_TYPE) {
    throw new BridgeError(
      'request_invalid',
      `An event is sent as ${MEDIA_TYPE}, not ${quote(mediaType(request))}.`
    );
  }
  // Room for a line end after the token.
  const body = await readBody(request, MAX_TOKEN_BYTES + 2);
  if (body === undefined) throw tokenTooLarge();
  const event = await verifyEvent(body.trim(), services.issuers, Date.now);
  const user = { issuer: event.issuer.name, subject: event.subject, keyId: event.keyId };
  await applyEvent(context, event, user).catch((error: unknown) => {
    throw withDetails(error, { user });
  });
  return respond(202, null);
}
