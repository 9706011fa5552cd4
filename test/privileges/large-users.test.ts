import { resolveAccess } from '../../src/privileges/access';
import { allowedAuthorities, reachOfAuthority } from '../../src/privileges/check';
import { entitlementsOf } from '../../src/privileges/entitlements';
import { explain } from '../../src/privileges/explain';
import { summarize } from '../../src/privileges/summary';
import { worldOf } from '../support/changes';
import { account, chainOfRoles, permission, range, restricted, role, user } from '../support/messages';

const restrictedToOwnTarget = (count: number) =>
  user('u', { restrictedRoles: range(count).map((n) => restricted('roleId', `r${n}`, 'V', `t${n}`)) });

const permissionIds = range(200).map((n) => `P${n}`);
const wide = worldOf(
  ...permissionIds.map((id) => permission(id)),
  ...range(200).map((n) => role(`r${n}`, { permissionIds })),
  restrictedToOwnTarget(200),
).subject();

test('a large summary lets other work run, and a small one does not pause', async () => {
  const pace = jest.fn();
  await summarize(resolveAccess(worldOf(...chainOfRoles(3, 'A'), restrictedToOwnTarget(3)).subject()), {}, pace);
  expect(pace).not.toHaveBeenCalled();
  const { restrictedAuthorities } = await summarize(resolveAccess(wide), {}, pace);
  expect(restrictedAuthorities.P7.V).toHaveLength(200);
  expect(pace.mock.calls.length).toBeGreaterThan(10);
});

test('a review can pause after each role, and with one authority it does a fraction of the work', () => {
  const [all, one] = [undefined, 'P7'].map((only) => [...entitlementsOf(wide, only)]);
  const pieces = (found) => found.filter((it) => typeof it === 'number');
  const workOf = (found) => pieces(found).reduce((sum, work) => sum + work);
  expect(pieces(all).filter((work) => work > 500)).toEqual([]);
  expect(workOf(one)).toBeLessThan(workOf(all) / 20);
  expect(one.filter((it) => it.authority)).toEqual(all.filter((it) => it.authority === 'P7'));
  expect(one.at(-1).via).toHaveLength(200);
});

test('a user with every role of a long chain, each restricted, has one grant for each role', () => {
  const access = resolveAccess(
    worldOf(permission('A'), ...chainOfRoles(2000, 'A'), restrictedToOwnTarget(2000)).subject(),
  );
  expect(access.grants).toHaveLength(2000);
  expect(reachOfAuthority(access, 'A')[0].targets).toHaveLength(2000);
  expect(allowedAuthorities(access, new Map([['V', new Set(['t1999'])]]))).toEqual(['A']);
});

test('a denial climbs a chain of accounts once, though the user has a role on each', () => {
  const accounts = range(300).map((n) => account(`a${n}`, { parentAccountId: n > 0 ? `a${n - 1}` : null }));
  const accountRoles = range(300).map((n) => ({ accountId: `a${n}`, roleId: 'r0' }));
  const subject = worldOf(permission('A'), ...chainOfRoles(1, 'A'), ...accounts, user('u', { accountRoles })).subject();
  const lookUp = jest.spyOn(subject.accounts, 'get');
  expect(explain(resolveAccess(subject), 'A').denial.message).toContain('and 295 more');
  expect(lookUp.mock.calls.length).toBeLessThan(1000);
});

test('a review has the dated roles on accounts that count, and says when they end', () => {
  const dated = (validUntil: string) => ({ accountId: 'hq', roleId: 'r0', validUntil });
  const accountRoles = [dated('2026-02-01T00:00:00Z'), dated('2026-07-01T00:00:00Z')];
  const world = worldOf(permission('A'), ...chainOfRoles(1, 'A'), account('hq'), user('u', { accountRoles }));
  expect([...entitlementsOf(world.subject())].filter((it) => it.authority)).toEqual([
    {
      authority: 'A',
      reach: null,
      accountId: 'hq',
      via: ['role r0 until 2026-07-01T00:00:00.000000Z'],
      validUntil: '2026-07-01T00:00:00.000000Z',
    },
  ]);
});
