import { cleanUp } from './cleanup';

// Node loads these once for all test files, as it does the product, which shares their classes. See use-built.js.
for (const name of [
  'pg',
  'knex',
  'fast-check',
  '@temporalio/activity',
  '@temporalio/client',
  '@temporalio/common/lib/proto-utils',
]) {
  jest.doMock(name, () => globalThis.nativeRequire(name));
}

// Seeded, so that a failure repeats. SEED explores further.
globalThis.nativeRequire('fast-check').configureGlobal({ seed: Number(process.env.SEED ?? 20260301) });

afterAll(cleanUp);
