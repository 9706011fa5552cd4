import { join } from 'node:path';
import { SEARCH_ATTRIBUTES } from '../contract/workflows';
import { callTemporal, createTemporalClient } from '../temporal/client';
import { LOOPBACK } from './ports';
import { type ServerProcess, startServer } from './server-process';
import { findTemporalCli } from './temporal-cli';

export interface TemporalOptions {
  port: number;
  /** Without one there is no UI. */
  uiPort?: number;
  /** Where the UI has payloads decrypted. */
  codecUrl?: string;
  /** Keeps nothing on disk, which is quicker. */
  inMemory?: boolean;
  /** The server's own settings, as `key=value`. */
  dynamicConfig?: string[];
}

/** Caches search attributes, as a production server does. Otherwise they are read a dozen times for each workflow. */
export const CACHE_SEARCH_ATTRIBUTES = 'system.forceSearchAttributesCacheRefreshOnRead=false';

const TYPE_NAMES = { KEYWORD: 'Keyword', KEYWORD_LIST: 'KeywordList' };

/** The environment, less the settings that are meant for some other Temporal server. */
export function withoutTemporalSettings(): NodeJS.ProcessEnv {
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('TEMPORAL_')));
}

/** Starts Temporal's development server on loopback, with its data and log under `folder`. */
export async function startTemporal(
  folder: string,
  options: TemporalOptions,
): Promise<ServerProcess & { address: string }> {
  const { port, uiPort, codecUrl, inMemory, dynamicConfig = [] } = options;
  const address = `${LOOPBACK}:${port}`;
  const command = await findTemporalCli();
  const args = [
    ...['server', 'start-dev', '--ip', LOOPBACK, '--port', String(port)],
    ...(uiPort ? ['--ui-port', String(uiPort), '--ui-disable-news-fetch'] : ['--headless']),
    ...(codecUrl ? ['--ui-codec-endpoint', codecUrl] : []),
    // The search attributes are made with the namespace, so that no cache is filled before they exist.
    ...Object.values(SEARCH_ATTRIBUTES).map(({ name, type }) => `--search-attribute=${name}=${TYPE_NAMES[type]}`),
    ...dynamicConfig.flatMap((value) => ['--dynamic-config-value', value]),
    // Without its write-ahead log SQLite is far slower.
    ...(inMemory ? [] : ['--db-filename', join(folder, 'temporal.db'), '--sqlite-pragma', 'journal_mode=WAL']),
  ];
  const probe = createTemporalClient({ connectionOptions: { address } });
  try {
    const server = await startServer({
      name: 'Temporal',
      command,
      args,
      options: { env: withoutTemporalSettings() },
      signal: 'SIGINT',
      logFile: join(folder, 'temporal.log'),
      assertUp: () => callTemporal(probe, () => probe.workflow.count(), 2000),
    });
    return { ...server, address };
  } finally {
    await probe.connection.close();
  }
}
