import { watchSession, type WatchOptions } from 'sveltekit-sso-bridge/client';

// A test sets this before the page loads. With `false`, this is an app that lacks the line.
const { watchOptions } = window as { watchOptions?: WatchOptions | false };

export const init = () => (watchOptions === false ? undefined : watchSession(watchOptions));
