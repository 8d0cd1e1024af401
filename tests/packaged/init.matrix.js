import { describeInit, NODE_ADAPTER } from './support/init-suite.js';

describeInit([{ name: 'Kit 3, TypeScript, Auth.js', kit: 'kit3', types: 'ts', addOns: [NODE_ADAPTER] }]);
