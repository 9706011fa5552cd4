import type { Knex } from 'knex';
import { MIGRATIONS } from '../../migrations';
import { PrivsyncError } from '../model/errors';
import { type Database, inTransaction, type Queryable, SLOW_MS } from './database';
import { notMigrated } from './errors';

const NAMES = Object.keys(MIGRATIONS);

async function assertUtf8(db: Queryable): Promise<void> {
  const [row] = await db.query<{ server_encoding: string }>('show server_encoding');
  if (row?.server_encoding === 'UTF8') return;
  throw new PrivsyncError('CANNOT_START', `The database's encoding is ${row?.server_encoding}. Create it as UTF8.`);
}

/** Applies the migrations that are due, and gives their names. Any number of processes may call it at once. */
export async function migrate(db: Database, url: string): Promise<string[]> {
  await assertUtf8(db);
  // Loaded here, since every process imports this file for its readiness check and only this function needs knex.
  const { knex } = require('knex') as typeof import('knex');
  return inTransaction(db, 'write', async (tx) => {
    // Knex's own lock is a table that it has yet to create, so the first run needs another.
    await tx.query('set local idle_in_transaction_session_timeout = 0');
    await tx.query({ text: "select pg_advisory_xact_lock(hashtext('privsync.migrate'))", timeoutMs: 10 * SLOW_MS });
    const client = knex({ client: 'pg', connection: { connectionString: url }, pool: { min: 0, max: 1 } });
    try {
      const { rows } = await client.raw("select to_regnamespace('privsync') as schema");
      if (!rows[0].schema) await client.schema.createSchema('privsync');
      const [, applied] = await client.migrate.latest({
        schemaName: 'privsync',
        tableName: 'migrations',
        // A newer release may have migrated further.
        disableMigrationsListValidation: true,
        migrationSource: {
          getMigrations: async () => NAMES,
          getMigrationName: (name: string) => name,
          getMigration: async (name: string) => ({
            up: MIGRATIONS[name] as Knex.Migration['up'],
            down: () => Promise.reject(new Error('Migrations are never undone.')),
          }),
        },
      });
      return applied;
    } finally {
      await client.destroy();
    }
  });
}

export async function assertMigrated(db: Queryable): Promise<void> {
  const rows = await db.query('select from privsync.migrations where name = $1', [NAMES.at(-1)]);
  if (rows.length === 0) throw notMigrated();
}
