import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { cpus, totalmem } from 'node:os';
import { join } from 'node:path';
import { installPackages } from '../scripts/lib/install.js';
import { root, stop } from '../scripts/lib/run.js';
import { programs } from '../tests/support/needs.js';
import { readCommand } from './lib/command.js';
import { pin } from './lib/cores.js';
import { number, progress, section } from './lib/markdown.js';

const PARTS = [
  'page',
  'tagging',
  'throughput',
  'hook',
  'distance',
  'start',
  'better-auth',
  'calls',
  'journey'
];

/** These compare nothing, and run only when they are named. */
const EXTRA_PARTS = ['wrk', 'profile', 'growth', 'soak', 'big-site'];

function describeMachine() {
  const ofPackage = (name) =>
    `${name} ${JSON.parse(readFileSync(join(root, 'node_modules', name, 'package.json'), 'utf8')).version}`;
  const ofProgram = (path) => /\d+\.[\d.]+/.exec(execFileSync(path, ['--version'], { encoding: 'utf8' }))[0];
  const software = [
    `Node ${process.versions.node}`,
    ...['@sveltejs/kit', '@auth/sveltekit', 'better-auth', 'jose'].map(ofPackage),
    `Redis ${ofProgram(programs.redis)}`,
    `Postgres ${ofProgram(join(programs.postgres, 'postgres'))}`
  ];
  return `${cpus()[0].model}, ${cpus().length} cores, ${number(totalmem() / 2 ** 30)} GiB, Linux. ${software.join(', ')}.
The app, with all its threads and SQLite, has one core. The load, Redis, Postgres and Django share another.
Redis and Postgres sync every write to disk.`;
}

const { chosen, flagged: quick } = readCommand('bench', PARTS, { extras: EXTRA_PARTS, flag: '--quick' });
installPackages();
pin(process.pid, 'load');
section('Machine', describeMachine());
if (quick) console.log('\nThis is a quick run: its figures are rough.');

for (const name of chosen) {
  progress(name);
  // Not before now, since the parts import packages that may only just have been installed.
  const part = await import(`./parts/${name}.js`);
  await part.run({ quick }).catch((error) => stop(error.stack));
}
progress('done');
process.exit();
