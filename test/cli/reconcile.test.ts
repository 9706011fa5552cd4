import { at, DELETE, range, role, toLines, user } from '../support/messages';
import { type Stack, startStack } from '../support/stack';

const SAME = range(20).map((n) => ({ id: `same${n}`, name: 'Same' }));
const DUMP = [
  ...SAME,
  { id: 'different', name: 'Source' },
  { id: 'missing' },
  { id: 'revived' },
  { id: 'newer', name: 'Old' },
];

let stack: Stack;
let before: string;
beforeAll(async () => {
  stack = await startStack();
});
beforeEach(async () => {
  await stack.store.empty();
  await stack.store.write([
    ...SAME.map(({ id, name }) => user(id, { name })),
    user('different', { name: 'Stored' }),
    user('extra'),
    user('revived', DELETE),
    user('long gone', DELETE),
    user('newer', { name: 'New' }, 9),
    user('newer extra', {}, 9),
    role('of another kind'),
  ]);
  before = await stack.store.export();
});

async function reconcile(dump: unknown[], ...flags: string[]) {
  const ended = await stack.cli(['reconcile', '-', '--kind', 'user', '--as-of', at(5), ...flags], toLines(dump));
  return { ...ended, report: flags.includes('--json') ? JSON.parse(ended.stdout) : undefined };
}

const statusOf = async (id: string) => (await stack.api.summary(id)).status;

test('drift is reported, for the kinds in the dump, and nothing is written', async () => {
  expect(await reconcile(DUMP)).toMatchObject({
    status: 1,
    stdout: `missing:
  user missing
  user revived
different:
  user different
extra:
  user extra
Fields that differ in users: name (1)
As of 2026-01-01T00:00:05.000000000Z: 2 missing, 1 different, 1 extra, 20 matching, 2 newer
Add --apply to repair this.
`,
  });
  expect(await stack.store.export()).toBe(before);
  expect(await stack.store.db.query('select from privsync.dump_rows union all select from privsync.batches')).toEqual(
    [],
  );
});

test('--apply repairs it, leaves what is newer, and advances what matches', async () => {
  const { status, report } = await reconcile(DUMP, '--apply', '--json');
  expect([status, report.outcomes]).toEqual([0, { archived: 1, created: 1, replaced: 2, unchanged: 20, stale: 1 }]);
  expect(await Promise.all(['extra', 'revived', 'newer extra'].map(statusOf))).toEqual([
    'archived',
    'active',
    'active',
  ]);
  expect((await stack.api.get('/v1/users/newer')).body.name).toBe('New');
  expect(await stack.store.write([user('same0', { name: 'Late' }, 4), user('long gone', {}, 4)])).toEqual([
    'stale',
    'stale',
  ]);
  expect(await reconcile(DUMP)).toMatchObject({ status: 0, stdout: expect.stringContaining('There is no drift.') });
});

test.each([
  ['cannot be read', { id: 'extra', active: 'perhaps' }],
  ['is too large to send', { id: 'extra', name: 'x'.repeat(5e6) }],
])('nothing is archived if a line %s', async (_name, line) => {
  const { status, report } = await reconcile(
    [...DUMP, line, user('same0', DELETE)].slice(1),
    '--apply',
    '--force',
    '--json',
  );
  expect([status, report.rejected, report.outcomes.archived]).toEqual([1, 1, undefined]);
  expect(await Promise.all(['extra', 'same0', 'missing'].map(statusOf))).toEqual(['active', 'active', 'active']);
});

test('archiving over a tenth of a kind writes nothing at all without --force', async () => {
  expect(await reconcile(DUMP.slice(2), '--apply')).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('add --force'),
  });
  expect(await stack.store.export()).toBe(before);
  expect((await reconcile(DUMP.slice(2), '--apply', '--force', '--json')).report.outcomes.archived).toBe(3);
});

test('an export is a dump with no drift', async () => {
  const { status, stdout } = await stack.cli(['reconcile', '-', '--as-of', at(10)], before);
  expect([status, stdout]).toEqual([0, expect.stringContaining('0 missing, 0 different, 0 extra, 25 matching')]);
});

test("drift that outranks the dump at the dump's own time is not called repaired", async () => {
  await stack.store.write([user('different', DELETE, 5)]);
  expect(await reconcile(DUMP, '--apply')).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('Not repaired: 1'),
  });
});

test.each([
  [[], 'holds no entities'],
  [[...DUMP, user('missing', DELETE)], '"user:missing" twice'],
])('a dump that is empty or contradicts itself is refused', async (dump, words) => {
  expect(await reconcile(dump, '--apply', '--force')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(words),
  });
  expect(await stack.store.export()).toBe(before);
});

test('extras are found all through a large store, and only the first are listed', async () => {
  const extras = range(1500).map((n) => `many${n}`);
  const copies = (of: string, count: number) =>
    extras.flatMap((id) => range(count).map((n) => ({ id: `${id} ${of} ${n}`, of })));
  // The dump takes two pieces. Users who are newer than it spread the extras over three windows of the store.
  const listed = copies('same0', 4);
  await stack.store.write(extras.map((id) => user(id)));
  await stack.store.copyUsers([...listed, ...copies('newer', 23)]);
  const { report } = await reconcile([...DUMP, ...listed.map(({ id }) => ({ id, name: 'Same' }))], '--apply', '--json');
  expect(report.counts).toMatchObject({ extra: 1501, matching: 6020 });
  expect([report.extra.length, report.outcomes.archived]).toEqual([1000, 1501]);
  const [{ most }] = await stack.store.db.query(
    'select count(*)::int as most from privsync.history where content is null group by write_id order by 1 desc limit 1',
  );
  expect(most).toBe(500);
});
