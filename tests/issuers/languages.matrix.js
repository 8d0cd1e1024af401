import { join } from 'node:path';
import { sh } from '../packaged/support/shell.js';
import { needs } from '../support/needs.js';
import { tempFolder } from '../support/temp.js';
import { testIssuerIn, works } from './suite.js';

const hasGo = needs(works('go', 'version'), 'Go', 'sudo apt-get install golang-go (1.24 or later)');

// "go run" would leave its child behind when stopped.
testIssuerIn('go', hasGo, async (cwd) => {
  const program = join(tempFolder(), 'issuer');
  await sh(cwd, 'go', ['build', '-buildvcs=false', '-o', program]);
  return [program];
});
