import { createDatabase, createStore, openStore } from '../support/database';
import { sampleHistory } from '../support/histories';
import { permission, range, role, toLines, user } from '../support/messages';
import { nativeRequire } from '../support/native';
import { privsync } from '../support/processes';
import { findRelease } from '../support/release';
import { createNamespace } from '../support/stack';

const vendor = (...targets: string[]) => ({ restrictionType: 'VENDOR', restrictionTargets: targets });
const editorOn = (...targets: string[]) => ({ roleIds: ['editor'], restrictions: [vendor(...targets)] });

const MESSAGES = [
  ...sampleHistory({ users: 60 }),
  permission('EDIT'),
  role('editor', { permissionIds: ['EDIT'] }),
  ...range(10).map((n) => user(`elsewhere${n}`, editorOn('other'))),
  ...['moved', 'widened', 'stays'].map((id) => user(id, editorOn('v1', 'é'))),
  user('many', editorOn('v1', ...range(1000).map(String))),
  user('both', {
    roleIds: ['a'],
    permissionIds: ['p'],
    accountRoles: [{ accountId: 'acme', roleId: 'b' }],
    restrictedRoles: ['a', 'b', 'c'].map((roleId) => ({ roleId, ...vendor('v1') })),
    restrictedPermissions: ['p', 'q'].map((permissionId) => ({ permissionId, ...vendor('v1', 'v3') })),
  }),
];

let release, store, send;

const refsIn = ({ db }) => db.query('select * from privsync.refs order by 1, 2, 3, 4');

/** Pages of one, since a search leaves users out only when a page is full. */
async function editorsOn(target: string, reader = store.reader, cursor = null) {
  const { items, nextCursor } = await reader.holders('EDIT', { scope: [{ type: 'VENDOR', target }], limit: 1, cursor });
  return [...items.map(({ userId }) => userId), ...(nextCursor ? await editorsOn(target, reader, nextCursor) : [])];
}

beforeAll(async () => {
  release = await findRelease();
  const env = { DATABASE_URL: await createDatabase(), ...(await createNamespace()).env };
  await release.privsync(['migrate'], env);
  const [server] = await Promise.all(['serve', 'worker'].map((command) => release.startProcess(command, env)));
  store = openStore(env.DATABASE_URL);
  send = (messages) => release.privsync(['import', '-', '--url', server.url], {}, toLines(messages));
  await send(MESSAGES);
  expect((await privsync(['migrate'], env)).status).toBe(0);
}, 600_000);

test('the migration marks the restricted users as their writes do today', async () => {
  const fresh = await createStore();
  await fresh.write(MESSAGES);
  expect(await refsIn(store)).toEqual(await refsIn(fresh));
  expect(await editorsOn('v1')).toEqual(['many', 'moved', 'stays', 'widened']);
});

test('a search in a scope overlooks nobody whom a released worker writes', async () => {
  await send([
    user('moved', editorOn('v2'), 2),
    user('widened', { roleIds: ['editor'] }, 2),
    user('new', editorOn('v2')),
  ]);
  expect(await editorsOn('v1')).toEqual(['many', 'stays', 'widened']);
  expect(await editorsOn('v2')).toEqual(['moved', 'new', 'widened']);

  expect(await store.write([user('moved', editorOn('v1', 'v2'), 3)])).toEqual(['replaced']);
  expect(await editorsOn('v1')).toEqual(['many', 'moved', 'stays', 'widened']);
});

test("the release's reader finds the same holders", async () => {
  const reader = nativeRequire(release.library).createReader({ databaseUrl: store.url });
  expect(await editorsOn('v1', reader).finally(reader.close)).toEqual(await editorsOn('v1'));
});
