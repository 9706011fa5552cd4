import { statSync, truncateSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { migrate } from '../../src/store/database/migrate';
import { tempFolder } from '../support/cleanup';
import { createDatabase, openStore, uniqueName } from '../support/database';
import { codeBlocks, readPage } from '../support/markdown';
import { runTool } from '../support/processes';
import { BEFORE_BACKUP, expectRestoreToBeNoticed } from '../support/restores';
import { postgresProgram, runSql, startInstalledPostgres } from './postgres-server';

const blocks = (language: string) => codeBlocks(readPage('docs/operating.md'), language);
const [BACK_UP, RESTORE] = ['pg_dump', 'pg_restore'].map((tool) => blocks('sh').find((code) => code.includes(tool)));

let server;
beforeAll(async () => {
  server = await startInstalledPostgres({ settings: ['fsync=off'] });
});

/** A database with the manual's grants: one role migrates and restores, and another runs the processes. */
async function install() {
  const url = await createDatabase(server.url);
  const [owner, app] = [uniqueName(), uniqueName()];
  const as = (username: string) => openStore(Object.assign(new URL(url), { username }).href);
  await runSql(url, `create role ${owner} login; create role ${app} login`);
  await runSql(url, `grant create on database ${new URL(url).pathname.slice(1)} to ${owner}`);
  const admin = as(owner);
  await migrate(admin.db, admin.url);
  await runSql(admin.url, blocks('sql')[0].replaceAll('privsync_app', app));

  const cwd = tempFolder();
  const env = { DATABASE_URL: admin.url, PATH: [dirname(postgresProgram('psql')), process.env.PATH].join(delimiter) };
  return { admin, store: as(app), cwd, run: (commands: string) => runTool('sh', ['-c', commands], env, { cwd }) };
}

test("the manual's commands restore a running installation, with its grants, as a role that is no superuser", async () => {
  const { store, run } = await install();
  await expectRestoreToBeNoticed(store, async () => {
    await run(BACK_UP);
    return () => run(RESTORE);
  });
});

test('they record no write, and take away what a later release has added', async () => {
  const { admin, store, run } = await install();
  await store.write(BEFORE_BACKUP);
  const history = () => runSql(store.url, 'table privsync.history');
  const before = await history();
  await run(BACK_UP);
  await runSql(admin.url, 'create table privsync.later ()');
  await run(RESTORE);
  expect(await history()).toEqual(before);
  expect(await runSql(admin.url, "select to_regclass('privsync.later') as later")).toEqual([{ later: null }]);
});

test('a backup that is cut short changes nothing', async () => {
  const { store, run, cwd } = await install();
  await store.write(BEFORE_BACKUP);
  await run(BACK_UP);
  const file = join(cwd, 'privsync.dump');
  truncateSync(file, statSync(file).size - 500);
  await expect(run(RESTORE)).rejects.toThrow('pg_restore: error');
  expect(await store.reader.check('ada', 'EDIT')).toBe(true);
});
