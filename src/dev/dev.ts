import { mkdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { destination } from 'pino';
import { retryUntil } from '../async/retry';
import { describeError, PrivsyncError } from '../model/errors';
import { createLogger } from '../observability/log';
import { startConsumers } from '../services/consumer';
import { startReporter } from '../services/reporter';
import { migrateAll, openResources, type Resources } from '../services/resources';
import { startApi } from '../services/servers';
import { assertAllReady, runUntilStopped } from '../services/service';
import { startWorker } from '../services/worker';
import { readSettings } from '../settings/settings';
import { LOOPBACK, requirePort } from './ports';
import { startPostgres } from './postgres';
import { CACHE_SEARCH_ATTRIBUTES, startTemporal, withoutTemporalSettings } from './temporal';

export interface DevOptions {
  dataDir: string;
  port: number;
  temporalPort: number;
  uiPort: number;
  dbPort: number;
}

export interface RunningDev {
  resources: Resources;
  stopping: AbortSignal;
  apiUrl: string;
  uiUrl: string;
}

function makeFolder(path: string): string {
  try {
    mkdirSync(path, { recursive: true, mode: 0o700 });
    writeFileSync(join(path, 'privsync.log'), '', { flag: 'a' });
    return resolve(path);
  } catch (error) {
    throw new PrivsyncError('CANNOT_START', `Cannot use ${path} (${describeError(error)}). Choose another --data-dir.`);
  }
}

/** Stops this process once its parent has gone. npm and npx pass a signal only to their shell, which then dies. */
function stopWithNpm(): void {
  if (!['start', 'npx'].includes(process.env.npm_lifecycle_event ?? '')) return;
  const shell = process.ppid;
  setInterval(() => process.ppid !== shell && process.kill(process.pid, 'SIGTERM'), 500).unref();
}

/** A missing payload key will not appear by waiting, so it is reported and does not hold up the start. */
function reportMissingKey(error: PrivsyncError): void {
  if (error.code !== 'PAYLOAD_KEY_MISSING') throw error;
  console.error(error.message);
}

/** Everything on one machine, on loopback. */
export function runDev(options: DevOptions, onStarted: (dev: RunningDev) => Promise<void>): Promise<void> {
  return runUntilStopped(async (add, stopping) => {
    stopWithNpm();
    // The embedded servers take the place of any that the environment names.
    const given = readSettings({ ...withoutTemporalSettings(), DATABASE_URL: 'postgres://embedded' });
    const port = await requirePort(options.port, '--port');
    const dbPort = await requirePort(options.dbPort, '--db-port');
    const temporalPort = await requirePort(options.temporalPort, '--temporal-port');
    const uiPort = await requirePort(options.uiPort, '--ui-port');
    const folder = makeFolder(options.dataDir);

    // PostgreSQL goes first, since its lock keeps a second run out of the folder.
    const { url: databaseUrl } = add(await startPostgres(folder, dbPort));
    const { payloadKeys } = given.temporal;
    const codecUrl = payloadKeys?.length ? `http://${LOOPBACK}:${port}/v1/codec` : undefined;
    const dynamicConfig = [CACHE_SEARCH_ATTRIBUTES];
    const { address } = add(await startTemporal(folder, { port: temporalPort, uiPort, codecUrl, dynamicConfig }));
    writeFileSync(join(folder, 'database-url'), databaseUrl, { mode: 0o600 });

    const log = createLogger(given.logLevel, destination({ dest: join(folder, 'privsync.log') }));
    const temporal = { connectionOptions: { address }, payloadKeys };
    const callers = {
      ...given.callers,
      temporalUiOrigins: [LOOPBACK, 'localhost'].map((host) => `http://${host}:${uiPort}`),
    };
    const resources = add(openResources({ ...given, databaseUrl, temporal, callers }, log));
    await migrateAll(resources);
    const worker = add(startWorker(resources));
    await retryUntil(stopping, () => assertAllReady([resources, worker]).catch(reportMissingKey), { maxDelayMs: 100 });
    const consumers = (await startConsumers(resources)).map(add);
    const { url } = add(await startApi(resources, { host: LOOPBACK, port }, [worker, ...consumers]));
    add(await startReporter(resources, { kind: 'worker', services: [worker], url }, stopping));
    if (consumers.length > 0)
      add(await startReporter(resources, { kind: 'consumer', services: consumers, url }, stopping));
    await onStarted({ resources, stopping, apiUrl: url, uiUrl: `http://${LOOPBACK}:${uiPort}` });
  });
}
