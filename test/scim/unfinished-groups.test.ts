import { settleAbandonedGroup } from '../../src/store/scim/unfinished-groups';
import { eventually } from '../support/eventually';
import { role } from '../support/messages';
import { grant, membersOf, type Provider, patchOf } from '../support/scim';
import { add, remove, type ScimApi, startScimApi } from './support';

let app: ScimApi;
let scim: Provider;
let ada: string, bob: string, group: string;
beforeAll(async () => {
  app = await startScimApi();
});
beforeEach(async () => {
  ({ scim, ada, bob, group } = await app.provision());
});

/** Sends a request, and holds it up where it comes to write ada. */
async function holdUp<T>(request: () => Promise<T>) {
  const release = await app.holdUsers(ada);
  const answer = request();
  await app.untilHeldUp(1);
  return { answer, release };
}

const create = () => scim.call('POST', '/Groups', { displayName: 'New', members: membersOf(ada, bob) });
const DELETIONS = [
  ['deleted by the provider', () => scim.call('DELETE', `/Groups/${group}`)],
  ['deleted by the role API', () => app.api.call('DELETE', `/v1/roles/${group}`)],
] as const;

test.each([
  ['created', create],
  ['renamed', () => scim.call('PUT', `/Groups/${group}`, { displayName: 'New', members: membersOf(bob) })],
  ['emptied', () => scim.call('PATCH', `/Groups/${group}`, patchOf(remove(ada)))],
  ...DELETIONS,
])("no role's revocation waits for the members of a group that is being %s", async (name, request) => {
  const { answer, release } = await holdUp(request);
  expect(await app.store.write([role(`other ${name}`)])).toEqual(['created']);
  if (!name.startsWith('deleted')) await grant(app.api, group);
  expect(await app.authoritiesOf(ada)).toEqual([]);
  await release();
  expect((await answer).status).toBeLessThan(300);
  expect(await app.store.db.query('select id from privsync.unfinished_groups')).toEqual([]);
});

/** Ends the held-up request's connection, as the death of its process would. */
const CUT =
  "select pg_terminate_backend(pid) from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'";

/** What a worker does, first within the time that a request is given, and then after it. */
async function actAsWorker() {
  expect(await settleAbandonedGroup(app.store.db)).toBeUndefined();
  await app.store.db.query("update privsync.unfinished_groups set started_at = '-infinity'");
  expect(await settleAbandonedGroup(app.store.db)).toBeDefined();
}

test.each(DELETIONS)(
  'a group that is %s and cut short grants nothing, and a worker finishes it',
  async (_name, request) => {
    const { answer, release } = await holdUp(request);
    await app.store.db.query(CUT);
    expect((await answer).status).toBe(204);
    await release();
    expect(await app.api.summary(ada)).toMatchObject({ authorities: [], problems: [expect.anything()] });
    await actAsWorker();
    expect(await app.api.summary(ada)).toMatchObject({ authorities: [], problems: [] });
  },
);

describe('a creation that is cut short', () => {
  /** The request cannot undo it either, since it is cut again while it waits for the catalog. */
  async function abandon() {
    const { answer, release } = await holdUp(create);
    const releaseCatalog = await app.store.hold('select from privsync.catalog for update');
    await app.store.db.query(CUT);
    await eventually(async () =>
      expect(await app.store.db.query(`${CUT} and query like '%privsync.catalog%'`)).toHaveLength(1),
    );
    expect((await answer).status).toBe(503);
    await Promise.all([release(), releaseCatalog()]);
    const [{ id, members }] = await scim.find('/Groups', 'displayName eq "New"');
    expect(members).toEqual([]);
    return id;
  }

  test("is undone by the request if it can, so that the provider's next try succeeds", async () => {
    const { answer, release } = await holdUp(create);
    await app.store.db.query(CUT);
    expect((await answer).status).toBe(503);
    await release();
    expect((await create()).body.members).toHaveLength(2);
  });

  test('is otherwise undone by a worker', async () => {
    await abandon();
    await actAsWorker();
    expect((await create()).body.members).toHaveLength(2);
  });

  test.each([
    ['members', (id) => scim.patchGroup(id, add(bob))],
    ['permissions', (id) => grant(app.api, id, 'READ')],
  ])('stays if it has been given %s since', async (_name, use) => {
    const id = await abandon();
    await use(id);
    await actAsWorker();
    await scim.get(`/Groups/${id}`);
  });
});

test('a worker leaves a creation alone while its members are being written, however long that takes', async () => {
  const { answer, release } = await holdUp(create);
  await actAsWorker();
  await release();
  expect((await answer).body.members).toHaveLength(2);
});
