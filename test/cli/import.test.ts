import { toFiles } from '../support/files';
import { sampleHistory, shuffledWithRepeats } from '../support/histories';
import { at, range, role, toLines, user } from '../support/messages';
import { reservePort } from '../support/ports';
import { privsync, startProcess } from '../support/processes';
import { type Stack, startStack } from '../support/stack';

let stack: Stack;
beforeAll(async () => {
  stack = await startStack();
});
beforeEach(() => stack.reset());

const importing = (messages: unknown[], ...args: string[]) =>
  stack.cli(['import', '-', '--json', ...args], toLines(messages));
const importInPieces = (messages: unknown[], size: number) => ['import', '--json', ...toFiles(messages, size)];
const countUsers = async () =>
  (await stack.store.db.query("select count(*)::int from privsync.entities where kind = 'user'"))[0].count;

test('the live path and an import export the same bytes, and so does an import of that export', async () => {
  const history = sampleHistory({ users: 30 }, { conflicts: true });
  await stack.cli(['send', '--wait', '-'], toLines(history));
  const live = await stack.cli(['export']);
  expect(live.stdout.trim().split('\n')).toHaveLength(45);
  for (const messages of [history.toReversed(), live.stdout.trim().split('\n')]) {
    await stack.reset();
    expect((await importing(messages)).status).toBe(0);
    expect(await stack.cli(['export'])).toEqual(live);
  }
});

test('a bad line is reported by number, and holds up nothing', async () => {
  const lines = range(6000).map((n) => user(`u${n}`));
  lines[1] = user('huge', { name: 'x'.repeat(5e6) });
  lines[5500] = '{"id":';
  const { status, stdout, stderr } = await importing([...lines, { _class: 'Product' }, lines[0]]);
  expect(status).toBe(1);
  expect(JSON.parse(stdout)).toMatchObject({
    accepted: 5999,
    ignored: 1,
    rejected: 2,
    outcomes: { created: 5998, stale: 1 },
  });
  // Pieces are uploaded side by side, so their lines may be reported in either order.
  expect(stderr.trimEnd().split('\n').sort()).toEqual([
    expect.stringMatching(/^Classes ignored: Product \(1\)/),
    expect.stringMatching(/^standard input, line 2: .*4 MiB/),
    expect.stringMatching(/^standard input, line 5501: .*not valid JSON/),
  ]);
  expect(await stack.store.db.query('select from privsync.batches')).toEqual([]);
});

test('--kind and --as-of supply the envelope of a plain dump', async () => {
  expect((await importing([{ id: 'plain', username: 'p' }], '--kind', 'user', '--as-of', at(7))).status).toBe(0);
  expect(JSON.parse(await stack.store.export())).toMatchObject({
    id: 'plain',
    _timestamp: '2026-01-01T00:00:07.000000000Z',
  });
  expect(await importing([{ id: 'plain' }], '--kind', 'user', '--as-of', '2999-01-01T00:00:00Z')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('as-of is over 300 seconds ahead'),
  });
});

test('an import names the keys that it did not read, and says if there was nothing to apply', async () => {
  const users = range(1200).map((n) => user(`u${n}`, n % 6 ? { born: 'secret' } : {}));
  const { status, stderr } = await stack.cli(importInPieces(users, 500));
  expect([status, stderr]).toEqual([0, expect.stringMatching(/^Keys not read: born \(1,000\)\. .*\n$/)]);
  expect((await importing([])).stderr).toBe('The input holds nothing to apply.\n');
});

const loggedDeadlocks = () => stack.worker.logs().filter(({ error }) => /deadlock/.test(error?.message));

test('two imports that list the same users in opposite orders do not deadlock', async () => {
  const users = (seconds: number) => ['a', 'm', 'z'].map((id) => user(id, {}, seconds));
  await stack.store.write(users(1));
  // Both stop in the middle, where each would hold what the other needs if it went by its own order.
  const unlock = await stack.store.hold("select from privsync.entities where id = 'm' for update");
  const running = Promise.all([importing(users(2)), importing(users(3).toReversed())]);
  await stack.store.untilWaitingForLocks(2);
  await unlock();
  expect(await running).toMatchObject([{ status: 0 }, { status: 0 }]);
  expect(loggedDeadlocks()).toEqual([]);
});

test('two imports and live traffic on the same entities leave the newest of each', async () => {
  // Pieces that hold a role take turns at the catalog's lock, so most hold none.
  const entities = (seconds: number, count: number) =>
    range(count).map((n) =>
      n % 1000
        ? user(`u${n}`, { roleIds: [`r${seconds}0`] }, seconds)
        : role(`r${n}`, { name: `v${seconds}` }, seconds),
    );
  const [first, second, live] = [entities(1, 2000), entities(2, 2000), entities(3, 30)];
  const ends = await Promise.all([
    stack.cli(importInPieces(shuffledWithRepeats(first, 1), 500)),
    stack.cli(importInPieces(shuffledWithRepeats(second, 2), 500)),
    stack.cli(['send', '--wait', '-'], toLines(live)),
  ]);
  expect(ends).toMatchObject(ends.map(() => ({ status: 0 })));
  expect(loggedDeadlocks()).toEqual([]);
  const actual = await stack.store.export();
  await stack.store.empty();
  await stack.store.write([...second, ...live]);
  expect(actual === (await stack.store.export())).toBe(true);
});

test('an import whose worker and API are killed half-way resumes, and repeats no piece that it had written', async () => {
  // Two pieces are written at once, so the import stops at the third and the fourth.
  await stack.store.write([user('u200', {}, 0), user('u300', {}, 0)]);
  const unlock = await stack.store.hold('select from privsync.entities for update');
  const port = await reservePort();
  const server = await startProcess('serve', stack.env, { port });
  const users = range(600).map((n) => user(`u${n}`));
  const running = privsync(importInPieces(users, 100), { PRIVSYNC_URL: server.url });
  await stack.store.untilWaitingForLocks(2);
  expect(await countUsers()).toBe(202);
  await Promise.all([stack.worker.kill('SIGKILL'), server.kill('SIGKILL')]);
  await unlock();

  await Promise.all([startProcess('worker', stack.env), startProcess('serve', stack.env, { port })]);
  const { status, stdout } = await running;
  expect([status, JSON.parse(stdout).outcomes, await countUsers()]).toEqual([0, { created: 598, unchanged: 2 }, 600]);
});
