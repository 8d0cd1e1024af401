const LANGUAGE_TAG = /^[a-z]{1,8}(?:[-_@][a-z\d]{1,8}){0,4}$/i;

/** A language tag such as `de` or `pt-br`. Anything else is no language, and refuses nobody. */
export function readLocale(value: unknown): string | undefined {
  return typeof value === 'string' && LANGUAGE_TAG.test(value) ? value : undefined;
}
