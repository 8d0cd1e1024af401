function isTextList(value: unknown): value is string[] {
  return Array.isArray(value) && value.every((item) => typeof item === 'string');
}

/**
 * The `permissions` claim as a list of names. To save room it may be grouped, as `{ shop: ['view_order'] }`. Some
 * issuers mean something else by that name, so any other shape gives no permissions and refuses nobody.
 */
export function readPermissions(claim: unknown): string[] | undefined {
  if (Array.isArray(claim)) return isTextList(claim) ? claim : undefined;
  if (typeof claim !== 'object' || claim === null) return undefined;
  const groups = Object.entries(claim);
  if (!groups.every(([, names]) => isTextList(names))) return undefined;
  return groups.flatMap(([label, names]: [string, string[]]) => names.map((name) => `${label}.${name}`));
}
