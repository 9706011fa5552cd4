import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describeError, PrivsyncError } from '../model/errors';
import type { ServerProcess } from './server-process';

const UNLOCK_GRACE_MS = 5000;

/** In a container that reaps no orphans, a killed server stays as a zombie, and PostgreSQL would take it for alive. */
function unlockIfZombie(dataDir: string): void {
  const lock = join(dataDir, 'postmaster.pid');
  try {
    const pid = Number.parseInt(readFileSync(lock, 'utf8'), 10);
    if (/^State:\s+Z/m.test(readFileSync(`/proc/${pid}/status`, 'utf8'))) rmSync(lock);
  } catch {
    // There is no lock, no such process, or no `/proc`. PostgreSQL handles each of those itself.
  }
}

/** Retries the start for a while, since the processes of a run that was killed hold the folder for a moment longer. */
export async function onceUnlocked(dataDir: string, start: () => Promise<ServerProcess>): Promise<ServerProcess> {
  const deadline = Date.now() + UNLOCK_GRACE_MS;
  for (;;) {
    unlockIfZombie(dataDir);
    try {
      return await start();
    } catch (error) {
      if (!/already exists|still in use/.test(describeError(error))) throw error;
      if (Date.now() < deadline) continue;
      throw new PrivsyncError(
        'CANNOT_START',
        `${dataDir} is in use by another run. Stop it, or choose another --data-dir.`,
      );
    }
  }
}
