import { execFileSync } from 'node:child_process';
import { chownSync, existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createClient } from 'redis';
import { which } from '../../scripts/lib/run.js';
import { freePort, startServer, until } from '../../scripts/lib/servers.js';
import { needs, programs } from './needs.js';
import { tempFolder } from './temp.js';

/** A server that can be stopped and started again on the same port and data. */
async function restartable(url, start, stopSignal) {
  let server = await start();
  return {
    url,
    pid: () => server.child.pid,
    stop: (signal = stopSignal) => server.stop(signal),
    start: async () => void (server = await start())
  };
}

/** Redis with the settings that the docs ask for, unless `settings` says otherwise. */
export async function startRedis(settings = {}) {
  const port = await freePort();
  const all = {
    port,
    bind: '127.0.0.1',
    dir: tempFolder(),
    save: '',
    appendonly: 'yes',
    appendfsync: 'always',
    ...settings
  };
  const args = Object.entries(all).flatMap(([name, value]) => [`--${name}`, String(value)]);
  const start = () =>
    startServer(programs.redis, args, {}, (output) => output.includes('Ready to accept connections'));
  return restartable(`redis://127.0.0.1:${port}`, start, 'SIGKILL');
}

/** Two masters, each with half of the slots. */
export async function startRedisCluster() {
  const nodes = [];
  for (const firstSlot of [0, 8192]) {
    const bus = String(await freePort());
    const server = await startRedis({ 'cluster-enabled': 'yes', 'cluster-port': bus });
    const client = await createClient({ url: server.url }).connect();
    const command = (...args) => client.sendCommand(['CLUSTER', ...args.map(String)]);
    await command('ADDSLOTSRANGE', firstSlot, firstSlot + 8191);
    for (const other of nodes) await command('MEET', '127.0.0.1', new URL(other.server.url).port, other.bus);
    nodes.push({ server, client, command, bus });
  }
  for (const { client, command } of nodes) {
    await until(
      async () => String(await command('INFO')).includes('cluster_state:ok'),
      'the cluster to form'
    );
    client.destroy();
  }
  return { url: nodes[0].server.url, stop: () => Promise.all(nodes.map(({ server }) => server.stop())) };
}

/** A new folder, and the user to run in it. Postgres and PgBouncer refuse to run as root. */
function unprivileged() {
  const cwd = tempFolder();
  const id = (flag) => Number(execFileSync('id', [flag, 'postgres']));
  const user = process.getuid() === 0 ? { uid: id('-u'), gid: id('-g') } : {};
  if (user.uid) chownSync(cwd, user.uid, user.gid);
  return { cwd, user };
}

export async function startPostgres() {
  const [port, { cwd, user }] = [await freePort(), unprivileged()];
  const init = ['-D', cwd, '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--locale=C', '--no-sync'];
  execFileSync(`${programs.postgres}/initdb`, init, { ...user, cwd, stdio: 'pipe' });
  const args = ['-D', cwd, '-p', String(port), '-h', '127.0.0.1', '-k', cwd];
  const ready = (output) => output.includes('ready to accept connections');
  const start = () => startServer(`${programs.postgres}/postgres`, args, { ...user, cwd }, ready);
  return restartable(`postgres://postgres@127.0.0.1:${port}/postgres`, start, 'SIGQUIT');
}

const pgBouncer = which('pgbouncer') ?? ['/usr/sbin/pgbouncer'].find((path) => existsSync(path));

export const hasPgBouncer = () => needs(pgBouncer, 'PgBouncer', 'sudo apt-get install pgbouncer');

/** PgBouncer in transaction mode, with fewer connections to Postgres than a client's pool opens to it. */
export async function startPgBouncer(postgresUrl) {
  const [port, { cwd, user }] = [await freePort(), unprivileged()];
  writeFileSync(
    join(cwd, 'pgbouncer.ini'),
    `[databases]
postgres = host=127.0.0.1 port=${new URL(postgresUrl).port} user=postgres
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 4
`
  );
  const ready = (output) => output.includes('process up');
  const { stop } = await startServer(pgBouncer, ['pgbouncer.ini'], { ...user, cwd }, ready);
  return { url: `postgres://postgres@127.0.0.1:${port}/postgres`, stop };
}
