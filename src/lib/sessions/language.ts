import { readLocale } from '../protocol/locale.js';
import type { SessionState } from './state.js';

const LANGUAGE_COOKIE = /(?:^|; *)django_language=([^;]*)/;

/** Where Django's language cookie reaches the app, it is newer than the login. A `locale` of the app's own stays. */
export function followLanguageCookie(
  user: { locale?: unknown },
  state: SessionState,
  request: Request
): void {
  const chosen = readLocale(LANGUAGE_COOKIE.exec(request.headers.get('cookie') ?? '')?.[1]);
  if (chosen && user.locale === state.locale) user.locale = chosen;
}
