import { describeUpgrade } from './upgrade.js';

describeUpgrade('0.2.0', ['app']);
