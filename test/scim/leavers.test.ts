import { range, role } from '../support/messages';
import { ENTERPRISE_SCHEMA, grant, membersOf, type Provider, patchOf } from '../support/scim';
import { add, remove, replaceMembers, type ScimApi, setActive, startScimApi } from './support';

let app: ScimApi;
let scim: Provider;
let ada: string, bob: string, group: string;
beforeAll(async () => {
  app = await startScimApi();
});
async function provision(tokenOptions = {}) {
  ({ scim, ada, bob, group } = await app.provision(tokenOptions));
}

const put = (id: string, body: object) => scim.must(200, 'PUT', `/Users/${id}`, { userName: 'ada', ...body });
const ALL_THE_SAME = /Access was taken away all the same/;

describe('a user who is deactivated, comes back and joins another group', () => {
  const byPatch = () => scim.patchUser(ada, { op: 'replace', value: { active: false } });
  test.each([
    ['keeps the old one by default', {}, byPatch, ['PAY', 'READ']],
    ['loses it with leaversLoseGroups', { leaversLoseGroups: true }, byPatch, ['READ']],
    ['loses it by a PUT too', { leaversLoseGroups: true }, () => put(ada, { active: false }), ['READ']],
    [
      'loses it if active is removed',
      { leaversLoseGroups: true },
      () => scim.patchUser(ada, { op: 'remove', path: 'active' }),
      ['READ'],
    ],
    [
      'loses it even if the request is refused',
      { leaversLoseGroups: true },
      () => scim.must(409, 'PUT', `/Users/${ada}`, { userName: 'bob', active: false }),
      ['READ'],
    ],
  ])('%s', async (_name, options, deactivate, authorities) => {
    await provision(options);
    await put(ada, { externalId: 'e1', active: true });
    expect(await app.authoritiesOf(ada)).toEqual(['PAY']);
    await deactivate();
    await scim.patchUser(ada, setActive(true));
    await grant(app.api, await scim.createGroup('Readers', ada), 'READ');
    expect(await app.authoritiesOf(ada)).toEqual(authorities);
  });
});

describe('another externalId', () => {
  beforeEach(() => provision());

  test.each([
    ['a PUT that reactivates', () => put(ada, { externalId: 'e2', active: true })],
    ['a PUT that leaves it out', () => put(ada, {})],
    ['a PATCH', () => scim.patchUser(ada, { op: 'replace', path: 'externalId', value: 'E1' })],
  ])("ends an inactive user's memberships: %s", async (_name, change) => {
    await scim.patchUser(ada, setActive(false));
    expect((await change()).groups).toEqual([]);
    await scim.patchUser(ada, setActive(true));
    expect(await app.api.summary(ada)).toMatchObject({ status: 'active', authorities: [] });
  });

  test('changes nothing else for an active user, and neither does the same one for an inactive user', async () => {
    await put(ada, { externalId: 'e2' });
    await put(ada, { externalId: 'e2', active: false });
    await put(ada, { externalId: 'e2', active: true });
    expect(await app.authoritiesOf(ada)).toEqual(['PAY']);
  });
});

describe('an unknown member', () => {
  let gone: string;
  beforeEach(async () => {
    await provision();
    gone = await scim.createUser('gone');
    await scim.must(204, 'DELETE', `/Users/${gone}`);
  });

  test.each([
    [
      'a PUT',
      () => scim.must(200, 'PUT', `/Groups/${group}`, { displayName: 'New', members: membersOf(bob, gone, group) }),
    ],
    ['a replace', () => scim.patchGroup(group, replaceMembers(bob, gone, group))],
    ['an add beside a remove', () => scim.patchGroup(group, add(bob, gone, group), remove(ada))],
  ])('is skipped and logged in %s, and the rest holds', async (_name, change) => {
    await change();
    expect([await app.authoritiesOf(ada), await app.authoritiesOf(bob)]).toEqual([[], ['PAY']]);
    expect(app.logged('members skipped').at(-1)).toMatchObject({
      entity: `role:${group}`,
      memberIds: [gone, group].sort(),
    });
  });

  test('gets a request that only adds refused whole', async () => {
    const before = await app.store.export();
    const members = membersOf(bob, gone);
    for (const operation of [add(gone), add(group), { op: 'add', value: { displayName: 'New', members } }]) {
      expect((await scim.must(400, 'PATCH', `/Groups/${group}`, patchOf(operation))).scimType).toBe('invalidValue');
    }
    await scim.must(400, 'POST', '/Groups', { displayName: 'New', members });
    expect(await app.store.export()).toBe(before);
  });
});

describe('beside a fault in another attribute', () => {
  beforeEach(() => provision());

  test.each([
    [{ op: 'replace', path: 'userName', value: 'BOB' }, 409, 'uniqueness'],
    [{ op: 'replace', path: 'userName', value: ' ' }, 400, 'invalidValue'],
    [{ op: 'remove', path: 'userName' }, 400, 'mutability'],
    [{ op: 'remove', path: 'groups' }, 400, 'mutability'],
    [{ op: 'add', path: 'displayName', value: 'a\0' }, 400, 'invalidValue'],
    [{ op: 'add', path: 'emails', value: membersOf(...range(101).map(String)) }, 400, 'invalidValue'],
    [{ op: 'add', path: 'emails', value: Array(1001).fill('a') }, 400, 'invalidValue'],
  ])('a deactivation holds, and nothing else does: %#', async (fault, status, scimType) => {
    const patch = (value) => patchOf(fault, { op: 'replace', path: 'externalId', value: 'e2' }, setActive(value));
    const refused = await scim.must(status, 'PATCH', `/Users/${ada}`, patch(false));
    expect(refused).toMatchObject({ scimType, detail: expect.stringMatching(ALL_THE_SAME) });
    expect((await scim.must(status, 'PATCH', `/Users/${ada}`, patch(true))).detail).not.toMatch(ALL_THE_SAME);
    expect(await scim.get(`/Users/${ada}`)).toMatchObject({ active: false, userName: 'ada', externalId: 'e1' });
  });

  test.each(['', null, undefined])('a PUT whose userName is %p deactivates', async (userName) => {
    expect((await scim.must(400, 'PUT', `/Users/${ada}`, { userName, active: false })).detail).toMatch(ALL_THE_SAME);
    expect(await app.authoritiesOf(ada)).toEqual([]);
  });

  test.each([
    ['PUT', 'others', 409],
    ['PUT', '', 400],
    ['PATCH', 'others', 409],
    ['PATCH', ' ', 400],
  ])('a removal holds, and no addition does: %s with the name "%s"', async (method, displayName, status) => {
    const stays = await scim.createUser('stays');
    await scim.patchGroup(group, add(stays));
    await scim.createGroup('Others');
    const body = (...ids) =>
      method === 'PUT'
        ? { displayName, members: membersOf(...ids) }
        : patchOf({ op: 'replace', value: { displayName } }, add(bob), ...(ids.includes(ada) ? [] : [remove(ada)]));
    expect((await scim.must(status, method, `/Groups/${group}`, body(ada, bob, stays))).detail).not.toMatch(
      ALL_THE_SAME,
    );
    expect((await scim.must(status, method, `/Groups/${group}`, body(bob, stays))).detail).toMatch(ALL_THE_SAME);
    expect(await scim.get(`/Groups/${group}`)).toMatchObject({ displayName: 'Payers', members: [{ value: stays }] });
  });
});

test("a group's remove with a misspelt path is refused, and a sound one beside it holds", async () => {
  await provision();
  for (const path of ['member', `membres[value eq "${ada}"]`, 'members.valeu', 'urn:x:Group:members']) {
    const refused = await scim.must(400, 'PATCH', `/Groups/${group}`, patchOf({ op: 'remove', path }));
    expect(refused.scimType).toBe('invalidPath');
  }
  await scim.patchGroup(group, { op: 'remove', path: `${ENTERPRISE_SCHEMA}:description` });
  expect(await scim.memberIds(group)).toEqual([ada]);
  await scim.must(400, 'PATCH', `/Groups/${group}`, patchOf({ op: 'remove', path: 'member' }, remove(ada)));
  expect(await scim.memberIds(group)).toEqual([]);
});

test("the role API takes a group's role from its members when it deletes it, unless roles inherit from it", async () => {
  await provision();
  const { api } = app;
  const { body: child } = await api.post('/v1/roles', { name: 'Child', tenantId: scim.tenantId, parentRoleId: group });
  expect((await api.call('DELETE', `/v1/roles/${group}`)).body.code).toBe('ROLE_HAS_CHILDREN');
  await api.call('DELETE', `/v1/roles/${child.id}`);
  expect((await api.call('DELETE', `/v1/roles/${group}?dryRun=true`)).status).toBe(204);
  expect(await app.authoritiesOf(ada)).toEqual(['PAY']);

  expect((await api.call('DELETE', `/v1/roles/${group}`)).status).toBe(204);
  expect(await api.summary(ada)).toMatchObject({ authorities: [], problems: [] });
  await app.sendNow(role(group, { tenantId: scim.tenantId, permissionIds: ['PAY'] }));
  expect(await app.authoritiesOf(ada)).toEqual([]);
});
