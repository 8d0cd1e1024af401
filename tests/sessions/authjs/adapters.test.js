import { describe } from 'vitest';
import { drizzleAdapter, pgAdapter, useAdapter } from '../../support/adapters.js';
import { hasPostgres } from '../../support/needs.js';
import { testAccounts } from './account-suite.js';
import { testSessions } from './session-suite.js';

// tests/packaged/adapters.release.js runs the same suites with Prisma, Upstash and Unstorage.
for (const [name, exists, start] of [
  ['@auth/pg-adapter on Postgres', hasPostgres(), pgAdapter],
  ['@auth/drizzle-adapter on SQLite', true, drizzleAdapter]
]) {
  describe.runIf(exists)(name, () => {
    const setUp = useAdapter(start);
    testAccounts(setUp);
    testSessions(setUp);
  });
}
