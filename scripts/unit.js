// The tests that need no build, server or browser: npm run test:unit [PATH...]
// A file that is named is run whatever it needs.
import { relative, resolve } from 'node:path';
import { prepareTests } from './lib/prepare.js';
import { pytest } from './lib/pytest.js';
import { attempt, root, runAll, stop } from './lib/run.js';
import { isHeavy, unitTestFiles } from './lib/test-kinds.js';

const given = process.argv.slice(2).map((path) => relative(root, resolve(process.env.INIT_CWD ?? '', path)));
const paths = given.length ? given : ['tests', 'python'];
const pythonPaths = paths.filter((path) => path.startsWith('python'));
const files = paths.flatMap((path) =>
  path.endsWith('.test.js') ? path : unitTestFiles().filter((file) => file.startsWith(`${path}/`))
);
if (!files.length && !pythonPaths.length)
  stop(`There are no unit tests in ${given.join(', ')}. Name a file.`);

const env = await prepareTests({ unitOnly: !files.some((file) => isHeavy(resolve(root, file))) });
const namesFiles = pythonPaths.every((path) => path.includes('.py'));
const kinds = namesFiles ? [] : ['-m', 'not slow and not server'];

runAll({
  ...(files.length && { 'TypeScript tests': () => attempt('vitest', ['run', ...files], { env }) }),
  ...(pythonPaths.length && {
    'Python tests': () => pytest(env.SSO_PYTHON, [...pythonPaths, ...kinds], { parallel: !namesFiles })
  })
});
