import { inTransaction, openDatabase } from '../../src/store/database/database';
import { type Store, uniqueName } from './database';
import { eventually } from './eventually';
import { permission, range, role, user } from './messages';

export const BEFORE_BACKUP = [
  permission('EDIT'),
  permission('DELETE'),
  role('editor', { permissionIds: ['EDIT'] }),
  user('ada', { roleIds: ['editor', 'lost0'] }),
];

/** Copies every table from one snapshot, and gives the function that truncates and reloads them. */
export async function backUpTables({ db }: Store) {
  const backup = uniqueName();
  const tables = await eventually(() => db.query("select tablename from pg_tables where schemaname = 'privsync'"));
  const each = (statement: (table: string) => string) => tables.map(({ tablename }) => statement(tablename)).join(';');
  await db.query(`
    begin isolation level repeatable read; create schema ${backup};
    ${each((it) => `create table ${backup}.${it} as table privsync.${it}`)}; commit`);
  // As a replica, the session checks no foreign key, so the order of the tables does not matter.
  const reload = `
    set local session_replication_role = replica;
    set local deadlock_timeout = '20s';
    truncate ${tables.map(({ tablename }) => `privsync.${tablename}`)};
    ${each((it) => `insert into privsync.${it} overriding system value table ${backup}.${it}`)};
    drop schema ${backup} cascade`;
  // Busy processes lock the tables in their own order, and the reload would lose one deadlock after another to them.
  const cancelDeadlocked = `
    select pg_cancel_backend(blocker) from pg_stat_activity, unnest(pg_blocking_pids(pid)) as blocker
    where query like '%session_replication_role%' and datname = current_database()
      and cardinality(pg_blocking_pids(blocker)) > 0`;
  return async () => {
    const timer = setInterval(() => db.query(cancelDeadlocked).catch(() => {}), 200);
    await eventually(() => inTransaction(db, 'write', (tx) => tx.query({ text: reload, timeoutMs: 60_000 }))).finally(
      () => clearInterval(timer),
    );
  };
}

/** Copies the database, and gives the function that puts a copy of that copy in its place. */
export async function backUpByTemplate({ url }: Store) {
  const [name, backup] = [new URL(url).pathname.slice(1), uniqueName()];
  async function run(...statements: string[]) {
    const admin = openDatabase(url.replace(/[^/]*$/, 'postgres'));
    for (const text of statements) await eventually(() => admin.query({ text, timeoutMs: 60_000 }));
    await admin.close();
  }
  await run(
    `alter database ${name} allow_connections false`,
    `select pg_terminate_backend(pid) from pg_stat_activity where datname = '${name}'`,
    `create database ${backup} template ${name}`,
    `alter database ${name} allow_connections true`,
  );
  return () => run(`drop database ${name} with (force)`, `create database ${name} template ${backup}`);
}

/**
 * Fills a reader's cache with writes that a restore then takes back, and keeps it from looking until more has been
 * written than was lost. `backUp` gives the function that restores.
 */
export async function expectRestoreToBeNoticed(
  store: Store,
  backUp: (store: Store) => Promise<() => Promise<unknown>>,
) {
  // A restore may end every connection, and the first use of each then fails.
  const write = (...messages: object[]) => eventually(() => store.write(messages));
  const authorities = async () => (await eventually(() => store.reader.summary('ada'))).authorities;
  await write(...BEFORE_BACKUP);
  const restore = await backUp(store);
  for (const n of range(3)) await write(role(`lost${n}`, { permissionIds: ['DELETE'] }));
  expect(await authorities()).toEqual(['DELETE', 'EDIT']);

  await restore();
  await write(role('editor', {}, 2));
  for (const n of range(5)) await write(role(`later${n}`));
  expect(await authorities()).toEqual([]);
}
