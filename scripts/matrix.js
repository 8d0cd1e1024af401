import { prepareTests } from './lib/prepare.js';
import { attempt, runAll } from './lib/run.js';

const env = await prepareTests();

runAll({
  'Installed packages, other runtimes and other languages': () =>
    attempt('vitest', ['run', '--config', 'vitest.matrix.config.js'], { env }),
  'Django versions': () => attempt(process.execPath, ['scripts/django-matrix.js'])
});
