/** @param {number} value */
export const number = (value, digits = 0) =>
  value.toLocaleString('en-US', { minimumFractionDigits: digits, maximumFractionDigits: digits });

/** @param {number} share */
export const percent = (share, digits = 0) => `${number(share * 100, digits)}%`;

/** @param {boolean} holds */
export const verdict = (holds) => (holds ? 'holds' : 'MISSED');

/**
 * @param {{ low: number, high: number }} interval
 * @param {number} ceiling
 */
export const verdictOnInterval = ({ low, high }, ceiling) =>
  low < ceiling && high >= ceiling ? 'within the noise' : verdict(high < ceiling);

/** @param {{ median: number, low: number, high: number }} ratio */
export const ratioWithRange = ({ median, low, high }) =>
  `${number(median, 2)}x (${number(low, 2)} to ${number(high, 2)})`;

/**
 * @param {string} title
 * @param {string} text
 */
export function section(title, text) {
  console.log(`\n## ${title}\n\n${text}`);
}

/**
 * Prints rows whose keys are the headings.
 * @param {Record<string, string | number>[]} rows
 */
export function table(rows) {
  const headings = Object.keys(rows[0]);
  const cell = (value = '') => (typeof value === 'number' ? number(value) : value);
  const body = rows.map((row) => headings.map((heading) => cell(row[heading])));
  const widths = headings.map((heading, at) =>
    Math.max(3, heading.length, ...body.map((row) => row[at].length))
  );
  const lines = [headings, widths.map((width) => '-'.repeat(width)), ...body];
  console.log();
  for (const line of lines) console.log(`| ${line.map((text, at) => text.padEnd(widths[at])).join(' | ')} |`);
}

/**
 * Goes to stderr, so that stdout is only the report.
 * @param {string} message
 */
export function progress(message) {
  console.error(`[${number(process.uptime())} s] ${message}`);
}
