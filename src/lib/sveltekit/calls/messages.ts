// `sso.messages`. A load only looks at Django's messages. They are removed once the page has gone out to be seen,
// so that none is lost to a redirect, or to a link that is only hovered.
import * as z from 'zod/mini';
import { discard } from '../../calls/answer.js';
import type { Caller } from '../../calls/credentials.js';
import { prepareCall } from '../../calls/request.js';
import { djangoViewUrl, MESSAGES_COOKIE } from '../../config/django-issuer.js';
import { readText } from '../../platform/body.js';
import { BridgeError } from '../../protocol/errors.js';
import type { RequestContext } from '../http/context.js';
import { logRefusal } from '../http/refusals.js';
import { toApp } from '../http/to-app.js';
import { makeCall, messageStorages } from './call.js';
import { dependOnVisitor, endSession, userOrVisitor } from './callers.js';
import { jarOf } from './cookie-jar.js';
import { countSeen, noteOffered, willBeSeen } from './preloads.js';

const MAX_ANSWER_BYTES = 1024 * 1024;

/** One of Django's messages. */
export interface Message {
  /** Plain text, even if Django's code marked it as safe. Never render it as HTML. */
  text: string;
  /** Django's number, such as 25 for success and 40 for an error. */
  level: number;
  /** As in a template's `message.tags`: the extra tags and the level's, with spaces between. */
  tags: string;
}

const answerSchema = z.lazy(() =>
  z.object({ messages: z.array(z.object({ text: z.string(), level: z.number(), tags: z.string() })) })
);

/** The messages that were pending when a request looked. The first `seen` have been shown on an earlier page. */
export interface Pending {
  caller: Caller;
  all: Message[];
  seen: number;
}

const looks = new WeakMap<RequestContext, Promise<Pending | undefined>>();

function mayHaveMessages(context: RequestContext, { issuer, subject }: Caller): boolean {
  const cookies = jarOf(context).read(issuer);
  // Django's default storage sets its cookie even when the messages have overflowed into the session.
  if (messageStorages.get(issuer) === 'cookie') return cookies.has(MESSAGES_COOKIE);
  return subject !== undefined || cookies.size > 0;
}

function parse(text: string | undefined): Message[] | undefined {
  try {
    return answerSchema.parse(JSON.parse(text ?? '')).messages;
  } catch {
    return undefined;
  }
}

/** Gives every pending message, and has Django remove the first `take` of them. */
async function ask(context: RequestContext, caller: Caller, take: number): Promise<Message[]> {
  const url = djangoViewUrl(caller.issuer, `messages/?take=${take}`);
  if (!url) return [];
  const call = await prepareCall(caller.issuer, url);
  const options = { needsCurrentIssuer: true, bodyError: (error: BridgeError) => error };
  const result = await makeCall(context, caller, call, options);
  if (!('response' in result)) {
    await endSession(context);
    return [];
  }
  const { response } = result;
  const messages = response.ok ? parse(await readText(response, MAX_ANSWER_BYTES)) : undefined;
  if (messages) return messages;
  discard(response);
  const message = `The issuer answered ${response.status} at ${call.url.pathname}, with no list of messages.`;
  throw new BridgeError('issuer_unavailable', message);
}

/** Messages can wait, so neither an outage nor an older Django package takes down every page that shows them. */
function skipForNow(context: RequestContext, error: unknown): undefined {
  if (!(error instanceof BridgeError)) throw error;
  if (error.status !== 503 && error.code !== 'issuer_outdated') throw error;
  logRefusal(context, error);
  return undefined;
}

/** Removes the messages that the user has seen or is about to. Any others are offered again. */
export async function settleMessages(context: RequestContext, { caller, all, seen }: Pending): Promise<void> {
  const take = willBeSeen(context) ? all.length : seen;
  noteOffered(context, all.slice(take));
  try {
    if (take) await ask(context, caller, take);
  } catch (error) {
    // The page is good, and at worst shows them again.
    if (!(error instanceof BridgeError)) throw error;
    logRefusal(context, error);
  }
}

async function look(context: RequestContext): Promise<Pending | undefined> {
  const isLeftToHook = context.appUsesHook && !context.isAnswered;
  const caller = await userOrVisitor(context);
  const all = mayHaveMessages(context, caller) ? await ask(context, caller, 0) : [];
  if (!all.length) return undefined;
  const pending = { caller, all, seen: countSeen(context, all) };
  if (!isLeftToHook) await settleMessages(context, pending);
  return pending;
}

/** For the hook, once the app has answered: what this request has looked at, or is looking at. */
export function closeMessages(context: RequestContext): Promise<Pending | undefined> | undefined {
  context.isAnswered = true;
  return looks.get(context)?.catch(() => undefined);
}

export function messages(context: RequestContext): Promise<Message[]> {
  dependOnVisitor(context);
  const pending = looks.get(context) ?? look(context).catch((error: unknown) => skipForNow(context, error));
  looks.set(context, pending);
  return toApp(
    context,
    pending.then((found) => found?.all.slice(found.seen) ?? [])
  );
}
