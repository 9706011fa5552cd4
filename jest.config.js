const { readdirSync } = require('node:fs');
const { availableParallelism } = require('node:os');

const UNIT = ['messages', 'privileges', 'roles', 'settings', 'links'];
/** Each is a project, with a script of its own. */
const LONG = ['slow', 'brokers', 'upgrade', 'scim-tester', 'console', 'faults', 'package', 'manual'];
/** Every other folder, so that a new one cannot be left out. */
const INTEGRATION = readdirSync(`${__dirname}/test`).filter((folder) => ![...UNIT, ...LONG].includes(folder));

const ROOT = __dirname.replace(/\W/g, '\\$&');

const project = (name, folders, more = {}) => ({
  displayName: name,
  testMatch: folders.map((folder) => `<rootDir>/test/${folder}/**/*.test.ts`),
  transform: {
    [`^${ROOT}/(src|activities|client/src)/.*\\.ts$`]: '<rootDir>/test/support/use-built.js',
    '\\.ts$': ['@swc/jest', { jsc: { target: 'es2022' } }],
  },
  transformIgnorePatterns: ['/node_modules/', '/dist/'],
  roots: ['<rootDir>/test'],
  testEnvironment: '<rootDir>/test/support/environment.js',
  setupFilesAfterEnv: ['<rootDir>/test/support/after-env.ts'],
  // A global is far slower to look up in Jest's sandbox than outside it, unless it is listed here.
  sandboxInjectedGlobals: ['Array', 'Buffer', 'JSON', 'Map', 'Math', 'Number', 'Object', 'Set', 'String', 'Symbol'],
  ...more,
});

/** One PostgreSQL and one Temporal server serve a run. Each file has a database and a namespace of its own. */
const withServers = {
  globalSetup: '<rootDir>/test/support/global-setup.ts',
  globalTeardown: '<rootDir>/test/support/global-teardown.ts',
};

module.exports = {
  testTimeout: 180_000,
  // Most files spend part of their time waiting for a server, so one more runs than there are cores.
  maxWorkers: Math.min(availableParallelism() + 1, 6),
  testSequencer: '<rootDir>/test/support/sequencer.js',
  projects: [
    project('unit', UNIT),
    project('integration', INTEGRATION, withServers),
    // The faults need servers that they may kill, and the manual's demo brings its own.
    ...LONG.map((name) => project(name, [name], ['faults', 'manual'].includes(name) ? {} : withServers)),
  ],
};
