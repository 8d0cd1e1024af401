import { prepareTests } from './lib/prepare.js';
import { pytest } from './lib/pytest.js';
import { attempt, runAll } from './lib/run.js';

const env = await prepareTests();

runAll({
  'TypeScript and browser tests': () => attempt('vitest', ['run'], { env }),
  'Python tests': () => pytest(env.SSO_PYTHON, ['python'])
});
