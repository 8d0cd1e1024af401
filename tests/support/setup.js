import { afterAll, vi } from 'vitest';
import { removeTempFolders } from './temp.js';

// Test files share a process, so each leaves it as it found it.
afterAll(() => {
  vi.useRealTimers().restoreAllMocks().unstubAllEnvs().unstubAllGlobals();
  removeTempFolders();
});
