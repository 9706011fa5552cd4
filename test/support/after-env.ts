import fc from 'fast-check';
import { cleanUp } from './cleanup';

// Tests must share these with the product, which Node loads. See use-built.js.
for (const name of ['pg', 'knex', '@temporalio/activity', '@temporalio/client', '@temporalio/common/lib/proto-utils']) {
  jest.doMock(name, () => globalThis.nativeRequire(name));
}

// Seeded, so that a failure repeats. SEED explores further.
fc.configureGlobal({ seed: Number(process.env.SEED ?? 20260301) });

afterAll(cleanUp);
