import { describe } from 'vitest';
import { hasChromium, hasPythonModule } from '../../support/needs.js';
import { testDialog } from './dialog-cases.js';
import { testInFirefox } from './firefox-cases.js';
import { testFollowing } from './following-cases.js';
import { testMainCases } from './main-cases.js';
import { useOpenPages } from './site.js';
import { testTypedWork } from './typed-work-cases.js';
import { testWrites } from './write-cases.js';

describe.runIf(hasChromium() && hasPythonModule('django'))(
  'Kit 2 and Auth.js, on two sites, under a CSP with nonces',
  () => {
    const site = useOpenPages({ app: 'Kit 2 with open pages', layout: 'two sites' });
    testMainCases(site);
    testWrites(site);
    testFollowing(site);
    testTypedWork(site);
    testDialog(site);
    testInFirefox(site);
  }
);
