import fc from 'fast-check';
import { cleanUp } from './cleanup';

// Seeded, so that a failure repeats. SEED explores further.
fc.configureGlobal({ seed: Number(process.env.SEED ?? 20260301) });

afterAll(cleanUp);
