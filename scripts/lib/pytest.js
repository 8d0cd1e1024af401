import { attempt } from './run.js';

/**
 * Runs pytest, on two cores unless `parallel` is false, and says whether it passed.
 * @param {string} python
 * @param {string[]} args
 */
export function pytest(python, args, { parallel = true } = {}) {
  if (attempt(python, ['-c', 'import hypothesis, jsonschema, pytest_django, xdist'], { stdio: 'ignore' })) {
    const workers = parallel ? ['-n', '2', '--dist', 'worksteal'] : [];
    return attempt(python, ['-m', 'pytest', '-q', '-rsfE', ...workers, ...args]);
  }
  console.error('!!! SKIPPING the Python tests. Run: python3 -m pip install -r python/requirements-dev.txt');
  return process.env.SSO_TESTS_STRICT !== '1';
}
