import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { root } from '../../scripts/lib/run.js';
import { postgresSchema } from '../../src/lib/stores/postgres-schema.ts';
import { ISSUER, mint, SECRET } from '../support/tokens.js';
import { AUDIENCE, cli, ENV, fileWith } from './support.js';

const COMMANDS = ['init', 'doctor', 'routes', 'keygen', 'mint', 'inspect', 'conform', 'sql'];
const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

test('--help lists every command, and needs no setting', async () => {
  const { stdout, exitCode } = await cli(['--help'], {});
  expect(exitCode).toBe(0);
  for (const name of COMMANDS) expect(stdout).toMatch(new RegExp(`^  ${name} +\\w`, 'm'));
});

test.each(COMMANDS)('%s has help, and the manual has each of its flags', async (name) => {
  const help = await cli([name, '--help'], {});
  expect(help).toMatchObject({ exitCode: 0, stdout: expect.stringContaining(`Usage: sso-bridge ${name}`) });
  expect(await cli(['help', name], {})).toEqual(help);
  expect(await cli([name, '-h'], {})).toEqual(help);
  const manual = readFileSync(join(root, 'docs', 'reference', 'cli.md'), 'utf8');
  for (const flag of help.stdout.match(/(?<=^ {2})--[\w-]+/gm)) expect(manual).toContain(`\`${flag}`);
});

test.each([
  [[], /Give a command\. Use one of init, /],
  [['docter'], /no command "docter"/],
  [['mint', `--secret=${SECRET}`], /^There is no flag "--secret"/],
  [['mint', '--sub'], /^--sub needs a value/],
  [['mint', '--sub', '--roles', 'staff'], /^--sub needs a value/],
  [['mint', '--env-file', ''], /^--env-file needs a value/],
  [['mint', '--json=false'], /^--json takes no value/],
  [['mint', '--cookie', 'a=b'], /^--cookie does not apply/],
  [['mint', '--nginx'], /^--nginx does not apply/],
  [['mint', 'ticket'], /"mint token" or "mint url"/],
  [['mint', '--claims', '[1]'], /--claims must be a JSON object/],
  [['doctor', AUDIENCE], /Too many arguments\. Usage: sso-bridge doctor \[--url/],
  [['inspect'], /Give a token/],
  [['inspect', 'x', '--options', '{"allowMissingJti":true}'], /^The issuer: .*allowMissingJti/],
  [['inspect', 'x', '--options', '{"maxLifetimeSeconds":"1"}'], /^--options maxLifetimeSeconds: /],
  [['conform', AUDIENCE], /Give --cookie as name=value/],
  [['conform', AUDIENCE, '--cookie', `a=${SECRET}\nb=c`], /on one line/],
  [['conform', 'localhost:8000', '--cookie', 'a=b'], /with http:\/\/ or https:\/\//]
])('wrong call %# exits with 2 and says why', async (args, message) => {
  expect(await cli(args)).toEqual({ exitCode: 2, stdout: '', stderr: expect.stringMatching(message) });
});

test('with --json, an error is JSON on standard output', async () => {
  const { stdout, stderr, exitCode } = await cli(['mint', '--json'], { ...ENV, SSO_ISSUER: '' });
  expect({ exitCode, stderr }).toEqual({ exitCode: 2, stderr: '' });
  expect(JSON.parse(stdout)).toEqual({
    ok: false,
    code: 'config_invalid',
    message: 'SSO_ISSUER is not set. Export it, or put it in the file that --env-file names.'
  });
});

test("sql prints the Postgres store's schema", async () => {
  expect(await cli(['sql'], {})).toEqual({ exitCode: 0, stdout: postgresSchema, stderr: '' });
  expect(JSON.parse((await cli(['sql', '--json'], {})).stdout)).toEqual({ sql: postgresSchema });
});

describe('the built command', () => {
  const run = (args, { input, env } = {}) =>
    spawnSync(process.execPath, ['--', join(root, manifest.bin['sso-bridge']), ...args], {
      input,
      env: { ...env },
      encoding: 'utf8'
    });

  test('prints its version', () => {
    expect(run(['--version'])).toMatchObject({ status: 0, stdout: `${manifest.version}\n` });
  });

  test('pipes mint into inspect, with a notice kept out of the pipe', () => {
    const env = { ...ENV, SSO_LOGIN_URL: `${ISSUER}/login` };
    const file = fileWith(Object.entries(env).reduce((text, pair) => `${text}${pair.join('=')}\n`, ''));
    const minted = run(['mint', 'url', '--env-file', file]);
    expect(minted.stderr).toMatch(/^sso-bridge: This token is not bound/);
    const inspected = run(['inspect', '-', '--env-file', file], { input: minted.stdout });
    expect(inspected).toMatchObject({ status: 0, stdout: expect.stringMatching(/^PASS {2}signature /m) });
  });

  test('exits with 1 for a failed check and 2 for a missing file', async () => {
    expect(run(['inspect', await mint('another')], { env: ENV })).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/^FAIL {2}audience +audience_mismatch: /m)
    });
    expect(run(['mint', '--env-file', 'missing.env'])).toMatchObject({
      status: 2,
      stdout: '',
      stderr: expect.stringMatching(/^sso-bridge: missing\.env cannot be read/)
    });
  });
});
