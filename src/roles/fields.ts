import type { Rejection } from '../model/change';
import { isUsableBy, type Role, type Tenanted } from '../model/entities';
import { quote } from '../model/text';
import { roleHierarchy } from '../privileges/ancestry';
import { type Catalog, type Entries, liveEntities } from '../privileges/catalog';

export interface Proposal {
  role: Role;
  /** The tenant that the caller asked for, which on an update may not be the role's. */
  askedTenantId: string | null;
  before: Catalog;
  after: Catalog;
}

interface FieldRule {
  field: keyof Role;
  code: string;
  /** A message for each error, and false for each thing that is in order. */
  errors(proposal: Proposal): (string | false)[];
}

/** It goes through upper case so that `ß` equals `ss`. */
function comparable(name: string | null): string {
  return (name ?? '').trim().normalize('NFC').toUpperCase().toLowerCase().normalize('NFC');
}

function isNameTaken({ role, before }: Proposal): boolean {
  const name = comparable(role.name);
  // Messages and SCIM may give two roles one name, and that must not keep either from being updated.
  if (name === comparable(before.role.get(role.id)?.name ?? null)) return false;
  const rivals = liveEntities(before.role).filter((other) => isUsableBy(role, other) || isUsableBy(other, role));
  return name !== '' && rivals.some((other) => other.id !== role.id && comparable(other.name) === name);
}

function isAccessible(role: Role, id: string, entries: Entries<Tenanted>): boolean {
  const target = entries.get(id);
  return Boolean(target && isUsableBy(role, target));
}

/** The same words whether it is missing or another tenant's, so that neither can be told from the other. */
const notAccessible = (kind: string, id: string): string => `There is no ${kind} ${quote(id)} that this role can use.`;

function breakAboveParent({ role, before, after }: Proposal): 'cycle' | 'gap' | undefined {
  if (!role.parentRoleId || !isAccessible(role, role.parentRoleId, before.role)) return undefined;
  const problem = roleHierarchy(after.role).breakAbove(role);
  if (!problem) return undefined;
  return problem.code === 'ANCESTRY_CYCLE' ? 'cycle' : 'gap';
}

/** What can be used is judged from the role's own tenant, and never from the request's context. */
const FIELD_RULES: FieldRule[] = [
  { field: 'name', code: 'REQUIRED', errors: ({ role }) => [!role.name && 'The name must not be blank.'] },
  { field: 'name', code: 'NAME_TAKEN', errors: (proposal) => [isNameTaken(proposal) && 'Another role has this name.'] },
  {
    field: 'tenantId',
    code: 'TENANT_IMMUTABLE',
    errors: ({ role, askedTenantId }) => [askedTenantId !== role.tenantId && "A role's tenant never changes."],
  },
  {
    field: 'permissionIds',
    code: 'PERMISSION_NOT_ACCESSIBLE',
    errors: ({ role, before }) =>
      role.permissionIds.map((id) => !isAccessible(role, id, before.permission) && notAccessible('permission', id)),
  },
  {
    field: 'parentRoleId',
    code: 'PARENT_NOT_ACCESSIBLE',
    errors: ({ role, role: { parentRoleId: id }, before }) => [
      id !== null && !isAccessible(role, id, before.role) && notAccessible('role', id),
    ],
  },
  {
    field: 'parentRoleId',
    code: 'ANCESTRY_CYCLE',
    errors: (proposal) => [breakAboveParent(proposal) === 'cycle' && 'The chain of parents would loop.'],
  },
  {
    field: 'parentRoleId',
    code: 'ANCESTRY_BROKEN',
    errors: (proposal) => [breakAboveParent(proposal) === 'gap' && 'An ancestor of the parent cannot be used.'],
  },
];

export function fieldErrors(proposal: Proposal): Rejection[] {
  return FIELD_RULES.flatMap(({ field, code, errors }) =>
    errors(proposal).flatMap((message) => (message ? [{ field, code, message }] : [])),
  );
}
