import Database from 'libsql';
import { until } from '../../scripts/lib/servers.js';
import { flush, withRedis } from './flush.js';
import { freeze } from './freeze.js';
import { HUNG_MS } from './requests.js';

/**
 * Each causes a fault, keeps it up until the traffic has run into it, and repairs it.
 * @typedef {(cluster: import('./cluster.js').Cluster, tally: import('./tally.js').Tally, traffic: import('./traffic.js').Traffic) => Promise<void>} Fault
 */

/** Long enough that a request which waited for the repair would count as hung. */
const LONG_MS = HUNG_MS + 1000;
const IN_SERVICE = {
  djangoSignIns: 3,
  signIns: 20,
  reads: 200,
  replays: 20,
  revokedReads: 5,
  calls: 3,
  visitorCalls: 3,
  forwards: 3
};

/** @type {Record<string, Fault>} */
const KILL_AN_APP = {
  async 'kill -9 an app'({ apps: [app] }, tally) {
    await app.stop();
    await tally.require({ ...IN_SERVICE, unreachable: 10, eventsPutOff: 1 });
    await app.start();
  }
};

/** @type {Record<string, Fault>} */
export const SERVER_FAULTS = {
  ...KILL_AN_APP,
  async 'crash the store'({ store }, tally) {
    await store.stop();
    await tally.require({ unavailable: 10, eventsPutOff: 1 });
    await store.start();
  },
  async 'freeze the store'({ store }, tally) {
    const thaw = freeze(store.pid());
    await tally.require({ unavailable: 10, eventsPutOff: 1 }, LONG_MS).finally(thaw);
  }
};

/**
 * SQLite runs inside the apps, so it crashes with them, and is frozen by another writer.
 * @type {Record<string, Fault>}
 */
export const SQLITE_FAULTS = {
  ...KILL_AN_APP,
  async 'kill -9 both apps'({ apps }, tally) {
    await Promise.all(apps.map((app) => app.stop()));
    await tally.require({ unreachable: 10, eventsPutOff: 1 });
    await Promise.all(apps.map((app) => app.start()));
  },
  async 'lock the database'({ store }, tally) {
    const database = new Database(store.url.slice('sqlite:'.length));
    await until(() => (database.exec('BEGIN IMMEDIATE'), true), 'the write lock');
    await tally
      .require({ unavailable: 10, eventsPutOff: 1 }, LONG_MS)
      .finally(() => database.exec('ROLLBACK'));
    database.close();
  }
};

/**
 * These never touch the store, so one scenario has them for all.
 * @type {Record<string, Fault>}
 */
export const KEY_FAULTS = {
  async 'rotate keys'({ django }, tally) {
    await Promise.all([tally.require({ newKeys: 1 }), django.manage('sso_keys', 'rotate')]);
  },
  async 'JWKS down'({ jwks, apps }, tally) {
    jwks.down = true;
    // Each app asks again only after its first try has timed out, and by then its keys have expired.
    await tally.require({ jwksIgnored: apps.length + 1 }, LONG_MS);
    await tally.require({ ...IN_SERVICE, events: 1 });
    jwks.down = false;
    await tally.require({ jwksServed: 1 });
  }
};

/**
 * The audit that follows tries each session that was signed out before.
 * @type {Record<string, Fault>}
 */
export const STORE_LOSS = {
  async 'flush the store'({ store }, tally, traffic) {
    await Promise.all([tally.require({ comebacks: 5 }), traffic.loseStore(() => flush(store.url))]);
  }
};

/**
 * What no bridge could survive.
 * @type {Record<string, Fault>}
 */
export const SABOTAGE = {
  async "evict every key but the store's id"({ store }) {
    await withRedis(store.url, async (client) => {
      const keys = await client.keys('*');
      await client.del(keys.filter((key) => !key.includes('store-id')));
    });
  },
  async 'freeze an app'({ apps: [app] }, tally) {
    const thaw = freeze(app.pid());
    await tally.require({}, LONG_MS).finally(thaw);
  },
  async 'give an app another audience'({ apps: [app] }, tally) {
    await app.stop();
    await app.start({ SSO_AUDIENCE: 'another' });
    await tally.require({ reads: 200, replays: 20 });
    await app.stop();
    await app.start();
  }
};
