// What CI runs beside npm test: the packed library in real apps, and one case of each kind that a release has many of.
import { prepareTests } from './lib/prepare.js';
import { attempt, runAll } from './lib/run.js';

const env = await prepareTests();

runAll({
  'Installed packages and real servers': () =>
    attempt('vitest', ['run', '--config', 'vitest.matrix.config.js', '.matrix.js'], { env }),
  'Django on real servers, and an older version': () =>
    attempt(process.execPath, ['scripts/django-matrix.js', '--ci'], { env }),
  'The drill on Redis, and its control': () =>
    attempt(process.execPath, ['bench/drill.js', 'redis', 'control'], { env })
});
