import { readerOf } from '../../src/reader/reader';
import { createDirectory } from '../../src/store/read/directory';
import { createStore, type Store } from '../support/database';
import { eventually } from '../support/eventually';
import { account, chainOfRoles, permission, range, role, user } from '../support/messages';

let store: Store;
beforeEach(async () => {
  store = await createStore();
});

/** A reader with a cache of its own, and the statements that it has run. */
function countingReader() {
  const statements = [];
  const counting = (target) => ({
    ...target,
    query: (...args) => statements.push(args[0]) && target.query(...args),
  });
  const db = { ...counting(store.db), begin: async (mode) => counting(await store.db.begin(mode)) };
  return { statements, reader: readerOf(createDirectory(db), console) };
}

test('a chain of 10,000 roles resolves in as few queries as one role, and a warm summary in one', async () => {
  const queriesFor = async (roleIds: string[]) => {
    const { reader, statements } = countingReader();
    await reader.ancestryByRole(roleIds);
    return statements.length;
  };
  await store.write([permission('A'), ...chainOfRoles(1, 'A')]);
  const forOne = await queriesFor(['r0']);
  await store.write([...chainOfRoles(10_000, 'A'), user('u', { roleIds: ['r9999'] })]);
  expect(await queriesFor(['r9999', 'r5000', 'r7'])).toBe(forOne);

  const { reader, statements } = countingReader();
  expect(await reader.flattenAncestry(['r9999'])).toHaveLength(10_000);
  statements.length = 0;
  expect((await reader.summary('u')).authorities).toEqual(['A']);
  expect(statements).toHaveLength(1);
});

test('a chain of 10,000 accounts resolves, and a cycle of accounts ends', async () => {
  await store.write([
    permission('A'),
    role('r', { permissionIds: ['A'] }),
    ...range(10_000).map((n) => account(`a${n}`, { parentAccountId: n > 0 ? `a${n - 1}` : null })),
    user('u', { accountRoles: [{ accountId: 'a0', roleId: 'r' }] }),
  ]);
  expect(await store.reader.check('u', 'A', { accountId: 'a9999' })).toBe(true);
  await store.write([account('a0', { parentAccountId: 'a5' }, 2)]);
  expect(await store.reader.summary('u', { accountId: 'a9' })).toMatchObject({
    authorities: [],
    problems: [{ code: 'ANCESTRY_CYCLE' }],
  });
});

test('under constant change, each read is from one snapshot and no older than the last commit', async () => {
  // At each step the user moves to the other role, and that role alone has the permission of that step.
  const step = (n: number) => [
    permission(`P${n}`),
    role(`r${n % 2}`, { permissionIds: [`P${n}`] }, n),
    role(`r${(n + 1) % 2}`, {}, n),
    user('u', { roleIds: [`r${n % 2}`] }, n),
  ];
  let committed = 1;
  await store.write(step(1));
  const reading = range(6).map(async () => {
    while (committed < 150) {
      const atLeast = committed;
      const { authorities } = await store.reader.summary('u');
      expect(authorities).toHaveLength(1);
      expect(Number(authorities[0].slice(1))).toBeGreaterThanOrEqual(atLeast);
    }
  });
  const writing = async () => {
    for (; committed < 150; committed++) await store.write(step(committed + 1));
  };
  await Promise.all([...reading, writing()]);
});

test('thousands of reads at once share one refresh of a cold or changed catalog, and none is stale', async () => {
  const { reader, statements } = countingReader();
  await store.write([permission('A'), user('u', { roleIds: ['r'] })]);
  for (const [n, isGranted] of [true, false].entries()) {
    await store.write([role('r', { permissionIds: isGranted ? ['A'] : [] }, n + 1)]);
    statements.length = 0;
    const answers = await Promise.all(range(2000).map(() => reader.check('u', 'A')));
    expect(new Set(answers)).toEqual(new Set([isGranted]));
    expect(statements.length).toBeLessThan(50);
  }
});

test('thousands of reads in accounts at once share a few transactions, and each gets its own answer', async () => {
  const { reader, statements } = countingReader();
  await store.write([
    ...[permission('A'), role('r', { permissionIds: ['A'] }), account('below', { parentAccountId: 'a0' })],
    ...range(2).flatMap((n) => [
      account(`a${n}`),
      user(`u${n}`, { accountRoles: [{ accountId: `a${n}`, roleId: 'r' }] }),
    ]),
  ]);
  const cases = [
    ['u0', 'below', true],
    ['u1', 'below', false],
    ['u1', 'a1', true],
    ['u0', 'a1', false],
    ['nobody', 'a0', false],
  ];
  const asked = range(400).flatMap(() => cases);
  const answers = await Promise.all(asked.map(([userId, accountId]) => reader.check(userId, 'A', { accountId })));
  expect(answers).toEqual(asked.map(([, , isAllowed]) => isAllowed));
  expect(statements.length).toBeLessThan(100);
});

test('a read that waits for a refresh from before a revocation still sees the revocation', async () => {
  await store.write([permission('A'), role('r', { permissionIds: ['A'] }), user('u', { roleIds: ['r'] })]);
  let mayGoOn = false;
  let [transactions, reads] = [0, 0];
  const db = {
    ...store.db,
    query: (...args) => store.db.query(...args).finally(() => reads++),
    async begin(mode) {
      const tx = await store.db.begin(mode);
      await tx.query('select 1');
      transactions++;
      await eventually(async () => expect(mayGoOn).toBe(true));
      return tx;
    },
  };
  const reader = readerOf(createDirectory(db), console);
  const early = reader.check('u', 'A');
  await eventually(async () => expect(transactions).toBe(1));
  await store.write([role('r', {}, 2)]);
  const late = reader.check('u', 'A');
  await eventually(async () => expect(reads).toBe(2));
  mayGoOn = true;
  expect(await Promise.all([early, late])).toEqual([true, false]);
});

test('only what has changed is read again, even after hundreds of writes', async () => {
  await store.write([role('steady')]);
  const steady = async () => (await store.reader.catalog()).role.get('steady');
  const before = await steady();
  for (const n of range(200)) await store.write([role('busy', { name: `${n}` }, n)]);
  expect(await steady()).toBe(before);
  expect((await store.reader.catalog()).role.get('busy').name).toBe('199');
});

test('a caller cannot change the cached roles', async () => {
  await store.write([role('r', { permissionIds: ['A'] })]);
  const [cached] = await store.reader.flattenAncestry(['r']);
  expect(() => cached.permissionIds.push('B')).toThrow();
});

test('a broken role is left out of a flattened ancestry, and logged', async () => {
  await store.write([role('sound'), role('broken', { parentRoleId: 'late' })]);
  expect(await store.reader.flattenAncestry(['sound', 'broken'])).toMatchObject([{ id: 'sound' }]);
  expect(store.warnings).toMatchObject([{ roleId: 'broken', problem: { id: 'late' } }]);
});

test("an id that cannot be stored is nobody's", async () => {
  await store.write([permission('A'), user('\uFFFD', { permissionIds: ['A'] })]);
  expect(await Promise.all(['\uFFFD', '\ud800', '\0'].map((id) => store.reader.check(id, 'A')))).toEqual([
    true,
    false,
    false,
  ]);
  await expect(store.reader.summary('\0')).rejects.toMatchObject({ code: 'USER_NOT_FOUND' });
});
