import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { sh } from '../packaged/support/shell.js';
import { needs } from '../support/needs.js';
import { tempFolder } from '../support/temp.js';
import { testIssuerIn, works } from './suite.js';

const hasRuby = needs(
  works('ruby', '-rjwt', '-rwebrick', '-e', ''),
  'Ruby with jwt and webrick',
  'sudo apt-get install ruby ruby-jwt ruby-webrick'
);
const hasPhp = needs(works('php', '--version'), 'PHP', 'sudo apt-get install php-cli');
const hasRust = needs(works('cargo', '--version'), 'Rust', 'rustup default stable');

testIssuerIn('node', true, () => [process.execPath, 'issuer.js']);
testIssuerIn('ruby', hasRuby, () => ['ruby', 'issuer.rb']);
testIssuerIn('php', hasPhp, (_, port) => ['php', '-S', `127.0.0.1:${port}`, 'issuer.php']);

// A copy, so that the build leaves nothing in the checkout.
testIssuerIn('rust', hasRust, async (cwd) => {
  const copy = tempFolder();
  for (const name of ['Cargo.toml', 'src']) cpSync(join(cwd, name), join(copy, name), { recursive: true });
  const target = process.env.CARGO_TARGET_DIR ?? join(copy, 'target');
  await sh(copy, 'cargo', ['build', '--target-dir', target]);
  return [join(target, 'debug', 'issuer')];
});
