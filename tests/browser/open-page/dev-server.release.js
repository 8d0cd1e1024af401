import { beforeAll, describe } from 'vitest';
import { hydrated } from '../../packaged/support/pages.js';
import { hasChromium, hasPythonModule } from '../../support/needs.js';
import { testMainCases } from './main-cases.js';
import { useOpenPages } from './site.js';

describe.runIf(hasChromium() && hasPythonModule('django'))('vite dev', () => {
  const site = useOpenPages({ app: 'Kit 2 with open pages', layout: 'two sites', dev: true });

  // Vite reloads the first page, once it has found and bundled the dependencies.
  beforeAll(async () => {
    const page = await site.browser.newPage();
    await page.goto(`${site.url}/contact`, { waitUntil: 'networkidle', timeout: 0 });
    await hydrated(page);
    await page.close();
  });
  testMainCases(site);
});
