import { BridgeError, quote } from '../../protocol/errors.js';
import { MAX_BATCH_BYTES, verifyBatch, verifyEvent, type VerifiedEvent } from '../../protocol/events.js';
import { EVENT_TYPE, MAX_TOKEN_BYTES, tokenTooLarge } from '../../protocol/token.js';
import { mediaType, readBody } from '../http/body.js';
import type { RequestContext } from '../http/context.js';
import { logRefusal, withDetails } from '../http/refusals.js';
import { json, respond } from '../http/responses.js';
import { applyEvent } from './apply-event.js';

const SINGLE_TYPE = `application/${EVENT_TYPE}`;
const BATCH_TYPE = 'application/sso-event-batch+jwt';

// Enough to hide the store's latency, and few enough that visitors' reads do not queue behind them.
const EVENTS_AT_ONCE = 16;
// A slow `mapUser` must neither run into the issuer's timeout nor hold up the logout that is next in line.
const BATCH_TIME_MS = 400;

/** `POST /api/sso/events`. Applying an event twice changes nothing, so none is spent. */
export async function eventsRoute(context: RequestContext): Promise<Response> {
  const { request, services } = context;
  const type = mediaType(request);
  let response: Response;
  if (type === SINGLE_TYPE) {
    const token = await readToken(request, MAX_TOKEN_BYTES);
    await store(context, await verifyEvent(token, services.issuers, Date.now));
    response = respond(202, null);
  } else if (type === BATCH_TYPE) {
    const token = await readToken(request, MAX_BATCH_BYTES);
    const events = await verifyBatch(token, services.issuers, Date.now);
    response = json(202, { results: await storeBatch(context, events) });
  } else {
    throw new BridgeError('request_invalid', `An event is sent as ${SINGLE_TYPE}, not ${quote(type)}.`);
  }
  response.headers.set('accept-post', `${SINGLE_TYPE}, ${BATCH_TYPE}`);
  return response;
}

async function readToken(request: Request, maxBytes: number): Promise<string> {
  // Room for a line end after the token.
  const body = await readBody(request, maxBytes + 2);
  if (body === undefined) throw tokenTooLarge(maxBytes);
  return body.trim();
}

async function store(context: RequestContext, event: VerifiedEvent): Promise<void> {
  const user = { issuer: event.issuer.name, subject: event.subject, keyId: event.keyId };
  await applyEvent(context, event, user).catch((error: unknown) => {
    throw withDetails(error, { user });
  });
}

/** Gives `ok` or an error code for each of the first events. The issuer sends the others again. */
async function storeBatch(
  context: RequestContext,
  events: (VerifiedEvent | BridgeError)[]
): Promise<string[]> {
  const deadline = Date.now() + BATCH_TIME_MS;
  const results: string[] = [];
  const failures = new Map<string, BridgeError>();

  async function resultOf(event: VerifiedEvent | BridgeError): Promise<string> {
    try {
      if (event instanceof BridgeError) throw event;
      await store(context, event);
      return 'ok';
    } catch (error) {
      if (!(error instanceof BridgeError)) throw error;
      failures.set(error.code, error);
      return error.code;
    }
  }

  do {
    const next = events.slice(results.length, results.length + EVENTS_AT_ONCE);
    results.push(...(await Promise.all(next.map(resultOf))));
  } while (results.length < events.length && Date.now() < deadline && !failures.has('store_unavailable'));
  for (const error of failures.values()) logRefusal(context, error);
  return results;
}
