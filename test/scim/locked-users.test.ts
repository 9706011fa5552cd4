import { readPatch } from '../../src/scim/operations';
import { USER } from '../../src/scim/schema';
import { TURN_TIMEOUT_MS } from '../../src/store/database/database';
import { createUserWriter } from '../../src/store/scim/users';
import { eventually } from '../support/eventually';
import { range } from '../support/messages';
import { membersOf, type Provider, patchOf } from '../support/scim';
import { add, remove, type ScimApi, setActive, startScimApi } from './support';

let app: ScimApi;
beforeAll(async () => {
  app = await startScimApi();
});

type Request = (scim: Provider, userId: string, groupId: string) => ReturnType<Provider['call']>;

const REQUESTS: [name: string, status: number, Request][] = [
  ['change', 200, (scim, id) => scim.call('PATCH', `/Users/${id}`, patchOf(setActive(false)))],
  ['wrongly change', 400, (scim, id) => scim.call('PUT', `/Users/${id}`, { userName: {}, active: false })],
  ['delete', 204, (scim, id) => scim.call('DELETE', `/Users/${id}`)],
  ['take a group from', 204, (scim, id, group) => scim.call('PATCH', `/Groups/${group}`, patchOf(remove(id)))],
  ['delete a group of', 204, (scim, _id, group) => scim.call('DELETE', `/Groups/${group}`)],
  ['create a group of', 201, (scim, id) => scim.call('POST', '/Groups', { displayName: id, members: membersOf(id) })],
];

// A write of a large group keeps its members locked for seconds. There are more requests than the pool has connections.
test.each(REQUESTS)('requests that %s locked users hold up nothing else', async (_name, status, request) => {
  const [{ scim, ada }, other] = [await app.provision(), await app.provision()];
  const ids = await Promise.all(range(12).map((n) => scim.createUser(`u${n}`)));
  const groups = await Promise.all(ids.map((id, n) => scim.createGroup(`g${n}`, id)));
  const release = await app.holdUsers(...ids);
  const answers = Promise.all(ids.map((id, n) => request(scim, id, groups[n])));
  await app.untilHeldUp(1);

  await scim.patchUser(ada, setActive(false));
  expect(await app.authoritiesOf(ada)).toEqual([]);

  const releaseOther = await app.holdUsers(other.ada);
  const deactivated = other.scim.patchUser(other.ada, setActive(false));
  await app.untilHeldUp(2);
  await releaseOther();
  expect(await deactivated).toMatchObject({ active: false });

  await release();
  expect((await answers).map((answer) => answer.status)).toEqual(ids.map(() => status));
});

test('a change of members that has waited for one of them is made whole', async () => {
  const { scim, ada, bob, group } = await app.provision();
  const release = await app.holdUsers(bob);
  const changed = scim.patchGroup(group, remove(ada), add(bob));
  await app.untilHeldUp(1);
  await release();
  await changed;
  expect(await scim.memberIds(group)).toEqual([bob]);
});

describe('a reactivation that waits behind a write of another user', () => {
  async function queueReactivation() {
    const { scim, tenantId, ada, bob } = await app.provision();
    await scim.patchUser(bob, setActive(false));
    let ended = 0;
    async function begin(mode) {
      const tx = await app.store.db.begin(mode);
      return { ...tx, release: () => tx.release().then(() => ended++) };
    }
    const writer = createUserWriter({ ...app.store.db, begin });
    const write = (id: string, active: boolean) =>
      writer.update(id, {
        tenantId,
        authorship: { via: 'scim' },
        operations: readPatch(USER, patchOf(setActive(active))),
      });

    const [releaseAda, releaseBob] = [await app.holdUsers(ada), await app.holdUsers(bob)];
    const first = write(ada, false);
    await app.untilHeldUp(1);
    const reactivation = write(bob, true);
    await eventually(() => expect(ended).toBe(2));
    await releaseBob();
    return {
      deactivate: () => write(bob, false),
      finish: () => Promise.all([reactivation, first, releaseAda()]),
      isActive: async () => (await scim.get(`/Users/${bob}`)).active,
    };
  }

  test('does not undo a later deactivation', async () => {
    const { deactivate, finish, isActive } = await queueReactivation();
    const deactivation = deactivate();
    expect(await isActive()).toBe(false);
    await Promise.all([finish(), deactivation]);
    expect(await isActive()).toBe(false);
  });

  test('is dropped once the provider may have given up on it', async () => {
    const { finish, isActive } = await queueReactivation();
    const now = performance.now.bind(performance);
    const clock = jest.spyOn(performance, 'now').mockImplementation(() => now() + TURN_TIMEOUT_MS);
    await expect(finish().finally(() => clock.mockRestore())).rejects.toMatchObject({ code: 'DATABASE_UNAVAILABLE' });
    expect(await isActive()).toBe(false);
  });
});
