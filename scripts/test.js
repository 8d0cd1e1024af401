import { prepareTests } from './lib/prepare.js';
import { attempt, runAll } from './lib/run.js';

const env = await prepareTests();

function pythonTests() {
  if (
    attempt(env.SSO_PYTHON, ['-c', 'import hypothesis, jsonschema, pytest_django, xdist'], {
      stdio: 'ignore'
    })
  ) {
    return attempt(env.SSO_PYTHON, [
      '-m',
      'pytest',
      'python',
      '-q',
      '-rsfE',
      '-n',
      '2',
      '--dist',
      'worksteal'
    ]);
  }
  console.error('!!! SKIPPING the Python tests. Run: python3 -m pip install -r python/requirements-dev.txt');
  return process.env.SSO_TESTS_STRICT !== '1';
}

runAll({
  'TypeScript and browser tests': () => attempt('vitest', ['run'], { env }),
  'Python tests': pythonTests
});
