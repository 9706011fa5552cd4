import { spawnSync } from 'node:child_process';
import { chmodSync, chownSync, cpSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { findPostgresPrograms } from './postgres-programs';

/** How to run PostgreSQL's programs on one data folder. */
export interface PostgresInstall {
  bin: string;
  /** The data folder, as those programs must name it. */
  dataPath: string;
  options: { cwd: string; uid?: number; gid?: number };
  remove(): void;
}

const NOBODY = 65534;

/** Where root puts files that the user `nobody` needs. It is not TMPDIR, which may be closed to other users. */
export const SHARED_TEMP = '/tmp';

/**
 * PostgreSQL refuses to run as root, so root runs it as `nobody`, who may be unable to enter the folders above the
 * programs or the data. None of those is opened up. The programs are copied if need be, and the data is reached
 * through the working directory, which is entered before the user changes.
 */
export async function installPostgres(dataDir: string): Promise<PostgresInstall> {
  const native = await findPostgresPrograms();
  const plain = { bin: join(native, 'bin'), dataPath: dataDir, options: { cwd: dataDir }, remove: () => {} };
  if (process.getuid?.() !== 0) return plain;

  chownSync(dataDir, NOBODY, NOBODY);
  const options = { cwd: dataDir, uid: NOBODY, gid: NOBODY };
  const asNobody = { ...plain, options, dataPath: process.platform === 'linux' ? '/proc/self/cwd' : dataDir };
  if (spawnSync(join(plain.bin, 'postgres'), ['--version'], options).status === 0) return asNobody;

  const copy = mkdtempSync(join(SHARED_TEMP, 'privsync-postgres-'));
  cpSync(native, copy, { recursive: true, verbatimSymlinks: true });
  chmodSync(copy, 0o755);
  for (const name of readdirSync(copy, { recursive: true, encoding: 'utf8' })) chmodSync(join(copy, name), 0o755);
  return { ...asNobody, bin: join(copy, 'bin'), remove: () => rmSync(copy, { recursive: true, force: true }) };
}
