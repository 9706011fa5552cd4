import { readerOf } from '../../src/reader/reader';
import { exportMessages } from '../../src/store/bulk/export';
import { forBulkWork, inTransaction, openDatabase } from '../../src/store/database/database';
import { createDirectory } from '../../src/store/read/directory';
import { applyChanges } from '../../src/store/write/apply-changes';
import { storeDeadLetter } from '../../src/store/write/dead-letters';
import { writeRole } from '../../src/store/write/write-role';
import { toChange } from '../support/changes';
import { onCleanUp } from '../support/cleanup';
import { createStore, type Store } from '../support/database';
import { eventually } from '../support/eventually';
import { DELETE, permission, range, role, user } from '../support/messages';

let store: Store;
beforeEach(async () => {
  store = await createStore();
  await store.write([permission('A'), user('ada', { permissionIds: ['A'] })]);
});

/** What one process has. Its backends go by a name of their own. */
function openProcess(poolSize: number) {
  const db = openDatabase(`${store.url}?application_name=tested`, poolSize);
  let closing: Promise<void>;
  const close = () => (closing ??= db.close());
  onCleanUp(close);
  const directory = createDirectory(db);
  const write = (...messages: object[]) => applyChanges(db, messages.map(toChange));
  return { db, directory, reader: readerOf(directory, console), write, close };
}

const backends = () =>
  store.db.query("select pid from pg_stat_activity where datname = current_database() and application_name = 'tested'");
const setDefault = (setting: string) =>
  store.db.query(`alter database ${new URL(store.url).pathname.slice(1)} set ${setting}`);

test.each([2, 3, 10])('in a pool of %i, all slow work at once leaves room to revoke and to read', async (poolSize) => {
  const { db, directory, reader, write } = openProcess(poolSize);
  const [unlockCatalog, unlockBatches] = [
    await store.hold('select from privsync.catalog for update'),
    await store.hold('lock privsync.batches'),
  ];
  const wait = { text: 'select from privsync.batches', timeoutMs: 60_000 };
  const create = (n: number) => ({ operation: 'create', role: { name: `${n}` }, newId: `api${n}` });
  const slowWork = range(12).flatMap((n) => [
    write(role(`bus${n}`)),
    applyChanges(forBulkWork(db), [role(`imported${n}`), user(`imported${n}`)].map(toChange)),
    writeRole(directory, async () => ({ ...create(n), writer: 'operator', context: { tenantId: null } }), {
      dryRun: false,
    }),
    directory.snapshot((tx) => tx.query(wait)),
    forBulkWork(db).query(wait),
  ]);
  await store.untilWaitingForLocks(1 + Math.floor(poolSize / 2));

  expect(await reader.check('ada', 'A')).toBe(true);
  await write(user('ada', DELETE, 2));
  expect(await reader.check('ada', 'A', { accountId: 'any' })).toBe(false);
  expect((await backends()).length).toBeLessThanOrEqual(poolSize);

  await Promise.all([unlockCatalog(), unlockBatches()]);
  await Promise.all(slowWork);
  expect((await reader.catalog()).role.size).toBe(36);
});

test.each([2, 10])('in a pool of %i, exports that nobody reads hold up no check and no write', async (poolSize) => {
  const { db, reader, write } = openProcess(poolSize);
  const exports = range(12).map(() => exportMessages(db)[Symbol.asyncIterator]());
  const firstPages = exports.map((pages) => pages.next());
  await firstPages[0];

  expect(await reader.check('ada', 'A')).toBe(true);
  await write(permission('A', DELETE, 2));
  expect(await reader.check('ada', 'A')).toBe(false);
  if (poolSize > 2) expect((await reader.holders('A')).items).toEqual([]);

  await Promise.all(exports.map((pages) => pages.return()));
  for (const { value } of await Promise.all(firstPages)) expect(value).toContain('"ada"');
});

test('an export whose connection is ended gives up its place, and fails if it is read on', async () => {
  const { db, reader } = openProcess(2);
  const pages = exportMessages(db)[Symbol.asyncIterator]();
  await pages.next();
  await store.db.query('select pg_terminate_backend($1)', [(await backends())[0].pid]);
  expect((await reader.holders('A')).items).toHaveLength(1);
  await expect(pages.next()).rejects.toMatchObject({ code: 'DATABASE_UNAVAILABLE' });
});

test("an export's pages are sized by their text, however well that compresses", async () => {
  const roleIds = range(1000).map((n) => `${'r'.repeat(190)}${n}`);
  await store.write(range(40).map((n) => user(`large${n}`, { roleIds })));
  const pages = [];
  for await (const page of exportMessages(store.db)) pages.push(page);
  expect(Math.max(...pages.map(({ length }) => length))).toBeLessThan(2_300_000);
  expect(pages.join('').trim().split('\n')).toHaveLength(42);
});

test('statements that time out behind a lock leave no backend waiting, in a transaction or not', async () => {
  const { db } = openProcess(4);
  await store.hold('lock privsync.entities');
  const statement = { text: 'select from privsync.entities', timeoutMs: 200 };
  for (const _round of range(4)) {
    const tries = range(2).flatMap(() => [
      db.query(statement),
      inTransaction(db, 'write', (tx) => tx.query(statement)),
    ]);
    for (const { reason } of await Promise.allSettled(tries)) expect(reason.message).toContain('no answer within');
  }
  await store.untilWaitingForLocks(0);
});

test('closing the pool cancels what still waits', async () => {
  const { write, close } = openProcess(3);
  await store.hold('select from privsync.catalog for update');
  const refused = expect(write(role('r'))).rejects.toMatchObject({ code: 'DATABASE_UNAVAILABLE' });
  await store.untilWaitingForLocks(1);
  await Promise.all([close(), refused]);
  // Left alone, the backend would give up on the lock after 30 seconds.
  await eventually(async () => expect(await backends()).toEqual([]), 20_000);
});

test.each(['serializable', 'repeatable read'])('a default isolation of %s fails no write', async (level) => {
  await setDefault(`default_transaction_isolation = '${level}'`);
  const { db, reader, write } = openProcess(10);
  const letter = { bytes: Buffer.from('{'), origin: 'test', cause: { code: 'NOT_JSON', field: null, message: '' } };
  await Promise.all(
    range(30).flatMap((n) => [storeDeadLetter(db, letter), write(role('r', {}, n)), reader.check('ada', 'A')]),
  );
  expect(await db.query('select rejections from privsync.dead_letters')).toEqual([{ rejections: 30 }]);
});

test.each([
  ['off', 'on'],
  ['remote_apply', 'remote_apply'],
])('where synchronous_commit is %s, each write commits with %s', async (setting, expected) => {
  await setDefault(`synchronous_commit = ${setting}`);
  const { db } = openProcess(2);
  const text = "update privsync.catalog set revision = revision + 1 returning current_setting('synchronous_commit')";
  const results = [await db.write(text)];
  for (const mode of ['write', 'catalog', 'bulk']) results.push(await inTransaction(db, mode, (tx) => tx.query(text)));
  expect(results.flat()).toEqual(range(4).map(() => ({ current_setting: expected })));
});
