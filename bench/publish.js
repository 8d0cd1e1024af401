// Puts the reports of the benchmark or the drill into docs/performance.md. Each section replaces the block of its title.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { format, resolveConfig } from 'prettier';
import { root, stop } from '../scripts/lib/run.js';

const PAGE = join(root, 'docs', 'performance.md');
const END = '<!-- end -->';

const reports = process.argv.slice(2).map((path) => readFileSync(path, 'utf8'));
if (!reports.length) stop('Usage: node bench/publish.js REPORT...');
if (reports.some((report) => report.includes('This is a quick run')))
  stop('A quick run is too rough to publish.');

let page = readFileSync(PAGE, 'utf8');
for (const section of reports.flatMap((report) => report.split(/^## /m).slice(1))) {
  const [title, ...lines] = section.split('\n');
  const marker = `<!-- figures: ${title} -->`;
  const start = page.indexOf(marker);
  if (start < 0) stop(`docs/performance.md has no block for this section. Add one: ${marker} ${END}`);
  const [before, after] = [page.slice(0, start + marker.length), page.slice(page.indexOf(END, start))];
  page = `${before}\n\n${lines.join('\n').trim()}\n\n${after}`;
}
writeFileSync(PAGE, await format(page, { ...(await resolveConfig(PAGE)), filepath: PAGE }));
