import { installPackages, installPython } from '../scripts/lib/install.js';
import { stop } from '../scripts/lib/run.js';
import { buildExample } from './lib/build.js';
import { readCommand } from './lib/command.js';
import { progress } from './lib/markdown.js';

const { chosen } = readCommand('drill', ['sqlite', 'redis', 'postgres', 'control']);
installPackages();
installPython('dev');
// Not before now, since it imports packages that may only just have been installed.
const { drill } = await import('./drill/scenarios.js');

progress('building the example app');
const build = buildExample('bench/drill/routes');
const problems = [];
for (const name of chosen) {
  const found = await drill(name, build).catch((error) => stop(error.stack));
  problems.push(...found.map((problem) => `${name}: ${problem}`));
}
if (problems.length) stop(`The drill FAILED.\n${problems.join('\n')}`);
progress('The drill passed.');
process.exit();
