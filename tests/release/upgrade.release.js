import { describeUpgrade } from './upgrade.js';

describeUpgrade('0.2.0', ['django']);
describeUpgrade('0.1.0', ['app', 'django']);
