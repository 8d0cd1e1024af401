import { beforeEach, describe, vi } from 'vitest';
import { testAccounts } from '../sessions/authjs/account-suite.js';
import { testSessions } from '../sessions/authjs/session-suite.js';
import { useAdapter } from '../support/adapters.js';
import { hasPostgres, hasRedis } from '../support/needs.js';
import { prismaAdapter, unstorageAdapter, upstashAdapter } from './support/auth-adapters.js';

// Stock Auth.js logs each revoked cookie that it is shown, and these suites show it many.
beforeEach(() => void vi.spyOn(console, 'error').mockImplementation(() => {}));

for (const [name, exists, start] of [
  ['@auth/prisma-adapter on Postgres', hasPostgres(), prismaAdapter],
  ['@auth/upstash-redis-adapter on Redis', hasRedis(), upstashAdapter],
  ['@auth/unstorage-adapter in memory', true, unstorageAdapter]
]) {
  describe.runIf(exists)(name, () => {
    const setUp = useAdapter(start);
    testAccounts(setUp);
    testSessions(setUp);
  });
}
