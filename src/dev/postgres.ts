import { execFile } from 'node:child_process';
import { randomBytes, randomUUID } from 'node:crypto';
import { chownSync, existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { PrivsyncError } from '../model/errors';
import { openDatabase } from '../store/database/database';
import { describeFailure } from './cache';
import { LOOPBACK } from './ports';
import { installPostgres, SHARED_TEMP } from './postgres-install';
import { onceUnlocked } from './postgres-lock';
import { type ServerProcess, startServer } from './server-process';

const USER = 'privsync';

/** The indexes of a million users outgrow the defaults, which slows their import. */
const SIZES = ['shared_buffers=384MB', 'max_wal_size=4GB'];

/** The cluster is made under another name first, so that a start that was interrupted leaves no half of one. */
async function createCluster(dataDir: string, password: string): Promise<void> {
  const draft = `${dataDir}.new`;
  rmSync(draft, { recursive: true, force: true });
  mkdirSync(draft, { mode: 0o700 });
  const { bin, dataPath, options, remove } = await installPostgres(draft);
  const passwordFile = join(options.uid ? SHARED_TEMP : tmpdir(), `privsync-${randomUUID()}`);
  try {
    writeFileSync(passwordFile, password, { mode: 0o600, flag: 'wx' });
    if (options.uid) chownSync(passwordFile, options.uid, options.uid);
    const settings = [`--username=${USER}`, '--auth=scram-sha-256', '--encoding=UTF8', '--locale=C'];
    await promisify(execFile)(join(bin, 'initdb'), ['-D', dataPath, `--pwfile=${passwordFile}`, ...settings], options);
    renameSync(draft, dataDir);
  } catch (error) {
    throw new PrivsyncError('CANNOT_START', `PostgreSQL could not create ${dataDir} (${describeFailure(error)}).`);
  } finally {
    remove();
    rmSync(passwordFile, { force: true });
  }
}

/** Starts PostgreSQL on loopback, with its data, password and log under `folder`. */
export async function startPostgres(
  folder: string,
  port: number,
  settings: string[] = [],
): Promise<ServerProcess & { url: string }> {
  const dataDir = join(folder, 'postgres');
  const passwordFile = join(folder, 'postgres-password');
  if (!existsSync(dataDir)) {
    writeFileSync(passwordFile, randomBytes(16).toString('hex'), { mode: 0o600 });
    await createCluster(dataDir, readFileSync(passwordFile, 'utf8'));
  }
  const url = `postgres://${USER}:${readFileSync(passwordFile, 'utf8')}@${LOOPBACK}:${port}/postgres`;

  const { bin, dataPath, options, remove } = await installPostgres(dataDir);
  const all = [`port=${port}`, `listen_addresses=${LOOPBACK}`, 'unix_socket_directories=', ...SIZES, ...settings];
  const probe = openDatabase(url);
  try {
    const server = await onceUnlocked(dataDir, () =>
      startServer({
        name: 'PostgreSQL',
        command: join(bin, 'postgres'),
        args: ['-D', dataPath, ...all.flatMap((setting) => ['-c', setting])],
        options,
        signal: 'SIGINT',
        logFile: join(folder, 'postgres.log'),
        assertUp: () => probe.query('select'),
      }),
    );
    return { ...server, url, stop: () => server.stop().finally(remove) };
  } catch (error) {
    remove();
    throw error;
  } finally {
    await probe.close();
  }
}
