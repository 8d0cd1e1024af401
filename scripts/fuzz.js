// The property tests with many more cases and a new seed. FUZZ_SEED repeats a run; FUZZ_SCALE sets its length.
import { randomInt } from 'node:crypto';
import { prepareTests } from './lib/prepare.js';
import { attempt, runAll, say } from './lib/run.js';

const { FUZZ_SEED = String(randomInt(2 ** 31)), FUZZ_SCALE = '100' } = process.env;
const env = { ...(await prepareTests()), FUZZ_SEED, FUZZ_SCALE };

say(`Fuzzing with FUZZ_SEED=${FUZZ_SEED} FUZZ_SCALE=${FUZZ_SCALE}`);
const files = ['tests/fuzz', 'tests/protocol/next'];
runAll({
  'TypeScript properties': () => attempt('vitest', ['run', ...files, '--testTimeout', '3600000'], { env }),
  'Python properties': () => attempt(env.SSO_PYTHON, ['-m', 'pytest', 'python/tests/fuzz', '-q'], { env })
});
