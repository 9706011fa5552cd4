import { CLASS_NAMES, type Kind } from '../model/entities';

// A small company for the demo, with something for each page of the console to show. It must not alter what ada and
// grace hold. That is why the tenant acme has no admin server: they would get its defaults.

export function messageFor(kind: Kind, id: string, fields: object): object {
  return { _class: CLASS_NAMES[kind], _operationType: 'UPDATE', id, tenantId: 'acme', ...fields };
}

const permission = (id: string): object =>
  messageFor('permission', id, { name: id.toUpperCase().replaceAll('-', '_'), tenantId: null });

const role = (id: string, name: string, parentRoleId: string | null, permissionIds: string[], more = {}): object =>
  messageFor('role', id, { name, parentRoleId, permissionIds, ...more });

const user = (id: string, name: string, fields: object, tenantId = 'acme'): object =>
  messageFor('user', id, {
    name,
    username: name.toLowerCase().replace(' ', '.'),
    email: `${id}@${tenantId}.example`,
    tenantId,
    ...fields,
  });

const on = (restrictionType: string, ...restrictionTargets: string[]): object => ({
  restrictionType,
  restrictionTargets,
});

const GLOBAL = { tenantId: null };

export const CATALOG = [
  ...['read-order', 'update-order', 'refund-order', 'read-customer', 'export-customer'].map(permission),
  ...['publish-product', 'update-price', 'all-invoice', 'read-admin-user', 'read-admin-role'].map(permission),

  role('staff', 'Staff', null, ['read-order'], GLOBAL),
  role('support', 'Support agent', 'staff', ['read-customer', 'update-order', 'export-customer'], GLOBAL),
  role('support-lead', 'Support lead', 'support', ['refund-order'], GLOBAL),
  role('finance', 'Finance', 'staff', ['all-invoice', 'refund-order'], GLOBAL),
  role('security', 'Security', null, ['read-admin-user', 'read-admin-role'], GLOBAL),
  role('publisher', 'Publisher', 'editor', ['publish-product']),
  role('pricing', 'Pricing analyst', 'viewer', ['update-price']),
  // A parent that never arrives, and two roles that name each other.
  role('seasonal', 'Seasonal staff', 'warehouse', ['update-order']),
  role('buyer', 'Buyer', 'approver', ['read-order']),
  role('approver', 'Approver', 'buyer', ['update-order']),

  messageFor('account', 'emea', { name: 'EMEA' }),
  messageFor('account', 'emea-north', { name: 'EMEA North', parentAccountId: 'emea' }),
  messageFor('server', 'globex-admin', {
    name: 'Globex',
    tenantId: 'globex',
    admin: true,
    defaultUserRoleIds: ['staff'],
  }),
];

const priya = (fields: object): object =>
  user('priya', 'Priya Nair', { restrictedRoles: [{ roleId: 'finance', ...on('REGION', 'eu', 'uk') }], ...fields });
const tomas = (...vendors: string[]): object =>
  user('tomas', 'Tomas Novak', { roleIds: ['publisher'], restrictions: [{ type: 'VENDOR', targets: vendors }] });

/** The start of the day so many days from now, in UTC. */
const inDays = (days: number): string => new Date(Date.now() + days * 86_400_000).toISOString().slice(0, 10);

/** A contractor, with one role that has ended, one that will end, and one that has yet to begin. */
const CONTRACTOR = user('iris', 'Iris Duval', {
  validUntil: inDays(90),
  roles: [
    'viewer',
    { id: 'finance', validUntil: inDays(-3) },
    { id: 'pricing', validUntil: inDays(7) },
    { id: 'security', validFrom: inDays(14), validUntil: inDays(21) },
  ],
});

export const STAFF = [
  priya({ roleIds: ['support', 'viewer'] }),
  tomas('v1', 'v2'),
  user('mei', 'Mei Tanaka', { roleIds: ['pricing'], accountRoles: [{ accountId: 'emea', roleId: 'finance' }] }),
  user('omar', 'Omar Haddad', { roleIds: ['security', 'staff'] }),
  user('lena', 'Lena Fischer', { roleIds: ['seasonal', 'viewer'] }),
  user('jonas', 'Jonas Berg', { roleIds: ['finance'] }),
  user('noah', 'Noah Clarke', { roleIds: ['publisher'] }),
  CONTRACTOR,
  user('sofia', 'Sofia Rossi', { roleIds: ['support-lead'] }, 'globex'),
  user('kwame', 'Kwame Mensah', {}, 'globex'),
];

/** A promotion, a narrower restriction, a leaver, and a role that loses a permission for all who inherit it. */
export const LATER_CHANGES = [
  priya({ roleIds: ['support-lead', 'viewer'] }),
  tomas('v2'),
  messageFor('user', 'jonas', { _operationType: 'DELETE' }),
  role('support', 'Support agent', 'staff', ['read-customer', 'update-order'], GLOBAL),
];

/** It cannot be read, so it becomes a dead letter and locks its user. */
export const UNREADABLE = user('noah', 'Noah Clarke', { roleIds: ['publisher'], active: 'on leave' });
