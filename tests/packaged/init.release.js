import { describeInit, NODE_ADAPTER } from './support/init-suite.js';

const BETTER_AUTH = ['drizzle=database:sqlite+client:libsql', 'better-auth=demo:password'];

describeInit([
  {
    name: 'Kit 2, TypeScript, Better Auth',
    kit: 'kit2',
    types: 'ts',
    addOns: [NODE_ADAPTER, ...BETTER_AUTH],
    addOnSteps: [
      // The add-on makes its driver a devDependency, which adapter-node 5 would bundle and so break.
      'npm install --save-prod @libsql/client',
      // The steps that the add-on prints. The first loads the module that init has changed.
      'npm run auth:schema',
      'npm run db:push -- --force'
    ],
    cookie: 'better-auth.session_token'
  },
  { name: 'Kit 2, JavaScript, vite dev', kit: 'kit2', types: 'jsdoc', isDev: true }
]);
