import type { RequestEvent } from '@sveltejs/kit';
import type { Rule } from '../config/bridge-options.js';
import type { Reporter } from '../config/reporter.js';
import { nodeProcess } from '../platform/runtime.js';
import { findOpenGuards, type FileSystem } from './guard/coverage.js';
import { isPageRequest } from './http/request-kind.js';

const ROUTES_FOLDER = 'src/routes';

/** Under `vite dev`, names each guard that is open by mistake. It looks at each page load, since routes change. */
export function warnOfOpenGuards(
  event: RequestEvent,
  protect: Record<string, Rule>,
  reporter: Reporter
): void {
  const fs = nodeProcess()?.getBuiltinModule?.('node:fs') as FileSystem | undefined;
  if (!fs || event.isDataRequest || !isPageRequest(event)) return;
  try {
    for (const warning of findOpenGuards(protect, ROUTES_FOLDER, fs)) reporter.warnOnce(warning);
  } catch {
    reporter.warnOnce(
      `The rules in protect were not compared with the routes: ${ROUTES_FOLDER} cannot be read.`
    );
  }
}
