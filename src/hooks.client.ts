import { watchSession } from 'sveltekit-sso-bridge/client';

export const init = () => watchSession();
