import { existsSync, statfsSync } from 'node:fs';
import { startPostgres } from '../../dist/src/dev/postgres';
import { startTemporal } from '../../dist/src/dev/temporal';
import { onCleanUp, tempFolder } from './cleanup';
import { reservePort } from './ports';

export interface Servers {
  postgresUrl: string;
  temporalAddress: string;
  /** A migrated database that may be copied. */
  template?: string;
}

/** A server that can be killed, and started again on the same ports and data. */
export async function restartable<T extends { pid: number; stop(): Promise<void> }>(start: () => Promise<T>) {
  let running = await start();
  onCleanUp(() => running.stop());
  return {
    ...running,
    currentPid: () => running.pid,
    stop: () => running.stop(),
    async kill() {
      process.kill(-running.pid, 'SIGKILL');
      await running.stop();
    },
    async restart() {
      running = await start();
    },
  };
}

/** Copying and deleting a database for each test file is quicker there. A container's is usually too small. */
function findMemoryFolder() {
  const free = existsSync('/dev/shm') ? statfsSync('/dev/shm') : undefined;
  return free && free.bavail * free.bsize > 8e9 ? '/dev/shm' : undefined;
}

/** PostgreSQL and Temporal. Only `durable` ones keep their data through a crash; the others are quicker. */
export async function startServers({
  durablePostgres = false,
  durableTemporal = false,
  dynamicConfig = [],
  postgresSettings = [],
} = {}) {
  const folder = tempFolder(durablePostgres || durableTemporal ? undefined : findMemoryFolder());
  const [dbPort, port] = [await reservePort(), await reservePort()];
  const settings = ['max_connections=300', ...(durablePostgres ? [] : ['fsync=off']), ...postgresSettings];
  const [postgres, temporal] = await Promise.all([
    restartable(() => startPostgres(folder, dbPort, settings)),
    restartable(() => startTemporal(folder, { port, inMemory: !durableTemporal, dynamicConfig })),
  ]);
  return { postgres, temporal, postgresUrl: postgres.url, temporalAddress: temporal.address };
}

/** The servers that the global set-up started, if it ran. */
export function sharedServers(): Servers {
  return JSON.parse(process.env.TEST_SERVERS ?? 'null');
}
