// Runs the Django package's tests on each supported Django, for a release: node scripts/django-matrix.js [name...]
// With --ci, it runs the core tests on the lowest versions, and the slow tests in the project's own environment.
import { execFile, spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { availableParallelism, homedir } from 'node:os';
import { join } from 'node:path';
import { root } from './lib/run.js';

const dependencies = readFileSync(join(root, 'python', 'pyproject.toml'), 'utf8')
  .split(/^dependencies = \[$|^\]$/m)[1]
  .split('\n')
  .flatMap((line) => line.match(/"(.+)"/)?.[1] ?? []);
const lowest = dependencies.map((range) => range.split(',')[0].replace('>=', '=='));
const current = [
  'django-allauth[mfa]>=65.23,<66',
  'django-hijack>=3.7,<4',
  'django-impersonate>=1.9,<2',
  'django-oauth-toolkit>=3.4,<4',
  'django-otp>=1.7,<2',
  'django-otp-webauthn>=0.8,<0.11',
  'django-qsessions>=2,<3',
  'django-rest-knox>=5,<6',
  'django-tenants>=3.13,<5',
  'django-two-factor-auth[phonenumberslite]>=1.18,<2',
  'django-user-sessions>=2,<3',
  'djangorestframework>=3.16,<4',
  'psycopg[binary]>=3.2,<4'
];
// Releases that still take Django 3.2, which also predates psycopg 3. Left to search for them, pip takes minutes.
const older = [
  'django-formtools==2.5.1',
  'django-hijack==3.4.5',
  'django-otp==1.5.4',
  'django-phonenumber-field==7.3.0',
  'django-tenants==3.6.1',
  'django-two-factor-auth[phonenumberslite]==1.16.0',
  'djangorestframework==3.15.1',
  'psycopg2-binary>=2.9,<3'
];
const unitTests = ['python', '-m', 'not slow and not server'];
// `pythons` are minor versions of Python 3 that this Django supports, in order of preference. An entry without
// them runs in the project's own environment. Each of `runs` is a list of arguments for pytest.
const matrix = [
  // `npm test` runs the other tests there.
  { name: 'slow', inCi: true, runs: [['python', '-m', 'slow']] },
  {
    name: 'lowest',
    inCi: true,
    pythons: [10],
    packages: [...lowest, 'djangorestframework==3.15.1'],
    runs: [unitTests]
  },
  { name: '3.2', pythons: [10], packages: ['Django~=3.2.25', ...older], runs: [['python']] },
  { name: 'newest', pythons: [14, 13, 12], packages: ['Django>=6', ...current], runs: [['python']] },
  // The variants run on the versions either side of this one.
  {
    name: '4.2',
    pythons: [11, 12, 10],
    packages: ['Django~=4.2.0', ...current],
    runs: [['python', '-k', 'not test_variants']]
  },
  // This Django refuses a redirect of over 2,048 characters, and this allauth has its forms elsewhere.
  {
    name: '4.2.26',
    pythons: [11, 12, 10],
    packages: [
      'Django==4.2.26',
      'django-allauth[mfa]==0.63.6',
      'django-hijack>=3.7,<4',
      'djangorestframework'
    ],
    runs: [
      ['python/tests/login'],
      ['python/tests/variants/old_allauth.py', '--ds=tests.project.allauth_settings']
    ]
  }
];
const tools = [
  'build>=1.2,<2',
  'hypothesis>=6.130,<7',
  'jsonschema>=4.23,<5',
  'pytest>=9,<10',
  'pytest-django>=4.11,<5',
  'setuptools>=77'
];

/** Prints a command's output once it has ended, since several run at once. Says whether it succeeded. */
function run(name, command, ...args) {
  return new Promise((resolve) => {
    execFile(
      command,
      args,
      { cwd: root, timeout: 1_800_000, maxBuffer: 2 ** 26 },
      (error, stdout, stderr) => {
        if (stdout || stderr) console.log(`\n${name}\n${stdout}${stderr}`);
        resolve(!error);
      }
    );
  });
}

function evaluate(python, code) {
  return spawnSync(python, ['-c', code], { encoding: 'utf8', timeout: 30_000 }).stdout?.trim();
}

function findPython(minors) {
  const pyenv = join(process.env.PYENV_ROOT ?? join(homedir(), '.pyenv'), 'versions');
  const installed = existsSync(pyenv) ? readdirSync(pyenv) : [];
  for (const minor of minors) {
    const underPyenv = installed
      .filter((version) => version.startsWith(`3.${minor}.`))
      .map((version) => join(pyenv, version, 'bin', 'python'));
    // Each is asked, since a pyenv shim is on PATH even when it cannot run.
    const python = [`python3.${minor}`, ...underPyenv, 'python3'].find(
      (candidate) => evaluate(candidate, 'import sys; print(sys.version_info[1])') === String(minor)
    );
    if (python) return python;
  }
}

/** Gives the entry's Python, with its packages installed, or the result that takes the place of its tests. */
async function install({ name, pythons, packages }) {
  if (!pythons) return { python: process.env.SSO_PYTHON ?? join(root, '.venv', 'bin', 'python') };
  const venv = join(root, '.cache', `django-${name}`);
  const python = join(venv, 'bin', 'python');
  if (!evaluate(python, 'import pip; print(1)')) {
    const base = findPython(pythons);
    if (!base) {
      const failed = process.env.SSO_TESTS_STRICT === '1';
      const outcome = `${failed ? 'FAILED' : 'SKIPPED'}: no suitable Python. Run: pyenv install 3.${pythons[0]}`;
      return { failed, line: `${name}: ${outcome}` };
    }
    await run(name, base, '-m', 'venv', '--clear', venv);
  }
  const options = ['--quiet', '--disable-pip-version-check', '--no-compile', '--upgrade'];
  const wanted = [...packages, ...dependencies, ...tools];
  const installed = await run(name, python, '-m', 'pip', 'install', ...options, ...wanted);
  return installed ? { python } : { failed: true, line: `${name}: FAILED to install` };
}

async function test(entry) {
  const { python, ...result } = await install(entry);
  if (!python) return result;
  const versions = evaluate(
    python,
    'import django, platform; print(django.__version__, "on Python", platform.python_version())'
  );
  let failed = false;
  for (const args of entry.runs) {
    if (!(await run(entry.name, python, '-m', 'pytest', '-q', '-p', 'no:cacheprovider', ...args)))
      failed = true;
  }
  return { failed, line: `${entry.name} (Django ${versions}): ${failed ? 'FAILED' : 'passed'}` };
}

const wanted = process.argv.slice(2);
const names = matrix.map(({ name }) => name);
if (wanted.some((name) => name !== '--ci' && !names.includes(name))) {
  console.error(`Usage: node scripts/django-matrix.js [--ci] [${names.join(' ')}]`);
  process.exit(2);
}
const waiting = matrix.filter(
  ({ name, inCi }) => !wanted.length || wanted.includes(name) || (inCi && wanted.includes('--ci'))
);
const results = [];
await Promise.all(
  Array.from({ length: availableParallelism() }, async () => {
    while (waiting.length) results.push(await test(waiting.shift()));
  })
);
console.log(
  `\n${results
    .map(({ line }) => line)
    .sort()
    .join('\n')}`
);
process.exitCode = results.some(({ failed }) => failed) ? 1 : 0;
