// What a release needs beyond .ci/run. A suite that would be skipped fails instead.
import { prepareTests } from './lib/prepare.js';
import { attempt, runAll } from './lib/run.js';

const env = { ...(await prepareTests()), SSO_TESTS_STRICT: '1' };

runAll({
  'Hosted runtimes, other languages, installs and upgrades': () =>
    attempt('vitest', ['run', '--config', 'vitest.matrix.config.js', '.release.js'], { env }),
  'Every Django version': () => attempt(process.execPath, ['scripts/django-matrix.js'], { env }),
  'The drill on every store': () => attempt(process.execPath, ['bench/drill.js'], { env })
});
