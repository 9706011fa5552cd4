import type { Rejection } from '../model/change';
import { isUsableBy, type Role } from '../model/entities';
import { type ErrorCode, PrivsyncError } from '../model/errors';
import { listSome, quote } from '../model/text';
import { childRoles } from '../privileges/ancestry';
import { type Catalog, withEntries } from '../privileges/catalog';
import { type Context, isMutableFromContext, isVisibleFromContext } from '../privileges/context';
import { gainOf } from './escalation';
import { fieldErrors, type Proposal } from './fields';
import { keepScimMark, normalizeId, type RoleWrite, toRole, type Writer } from './request';

export type RoleVerdict =
  /** `role` is what to store, or for a delete what to archive. */
  | { valid: true; role: Role }
  /** `errors` lists every error when the code is `ROLE_INVALID`. */
  | { valid: false; code: ErrorCode; message: string; errors: Rejection[] };

function invalid(code: ErrorCode, message: string, errors: Rejection[] = []): RoleVerdict {
  return { valid: false, code, message, errors };
}

const noSuchRole = (id: string): string => `There is no role ${quote(id)}.`;

export function roleNotFound(id: string): never {
  throw new PrivsyncError('ROLE_NOT_FOUND', noSuchRole(id));
}

/** Undefined if it is missing, archived or another tenant's, which a caller must not be able to tell apart. */
export function findRole(catalog: Catalog, id: string, context: Context): Role | undefined {
  const role = catalog.role.get(id);
  return role && isVisibleFromContext(role, context) ? role : undefined;
}

export function hasTenantAccess(writer: Writer): boolean {
  return writer === 'operator' || writer.tenantAccess || (!writer.tenantId && !writer.applicationAccess);
}

function describeEscalation(writer: Writer, proposal: Proposal): string | undefined {
  if (writer === 'operator') return undefined;
  const held = new Set(writer.authorities);
  const { authorities, unusablePermissionIds: unusable } = gainOf(proposal);
  const beyond = authorities.filter((authority) => !held.has(authority));
  const some = (names: string[]): string => listSome(names.slice(0, 10).map(quote), names.length);
  if (beyond.length > 0) return `This would grant ${some(beyond)}, which you do not hold everywhere.`;
  if (unusable.length === 0) return undefined;
  return `This would pass on permissions that cannot be used now, and may later grant anything: ${some(unusable)}. Only the operator may do that.`;
}

function judgeDelete(role: Role, catalog: Catalog): RoleVerdict {
  // A child of another tenant inherits nothing from this role, and must not be revealed.
  const hasChildren = childRoles(catalog.role)
    .get(role.id)
    ?.some((child) => child !== role && isUsableBy(child, role));
  if (hasChildren) return invalid('ROLE_HAS_CHILDREN', 'Other roles inherit from this one. Move or delete them first.');
  return { valid: true, role };
}

function judgeProposal(writer: Writer, role: Role, askedTenantId: string | null, before: Catalog): RoleVerdict {
  const after = withEntries(before, [{ kind: 'role', id: role.id, entity: role }]);
  const proposal = { role, askedTenantId, before, after };
  const escalated = describeEscalation(writer, proposal);
  if (escalated) return invalid('PRIVILEGE_ESCALATION', escalated);
  const errors = fieldErrors(proposal);
  return errors.length > 0 ? invalid('ROLE_INVALID', 'The role is not valid.', errors) : { valid: true, role };
}

/** Judges a create, update or delete against a catalog. It is pure: making it atomic with the write is the caller's job. */
export function validateRoleWrite(write: RoleWrite, catalog: Catalog): RoleVerdict {
  const { writer } = write;
  // A user who belongs to a tenant is always in that context.
  const context = writer !== 'operator' && writer.tenantId ? writer : write.context;
  const notMutable = invalid('NOT_MUTABLE_FROM_CONTEXT', "A tenant's context changes only that tenant's roles.");
  const askedTenant = (given: string | null | undefined, otherwise: string | null): string | null =>
    given === undefined ? otherwise : normalizeId(given);

  if (!hasTenantAccess(writer)) return invalid('TENANT_ACCESS_REQUIRED', 'Writing roles needs tenant access.');

  if (write.operation === 'create') {
    const chosenId = normalizeId(write.role.id);
    const role = toRole(write.role, chosenId ?? write.newId, askedTenant(write.role.tenantId, context.tenantId));
    if (!isMutableFromContext(role, context)) return notMutable;
    if (chosenId && writer !== 'operator') {
      return invalid(
        'PRIVILEGE_ESCALATION',
        "Only the operator may choose a role's id, since users may be waiting for it.",
      );
    }
    const verdict = judgeProposal(writer, role, role.tenantId, catalog);
    return verdict.valid && catalog.role.has(role.id) ? invalid('ID_TAKEN', 'A role has or had this id.') : verdict;
  }

  const stored = findRole(catalog, write.id, context);
  if (!stored) return invalid('ROLE_NOT_FOUND', noSuchRole(write.id));
  if (!isMutableFromContext(stored, context)) return notMutable;
  if (write.operation === 'delete') return judgeDelete(stored, catalog);
  const role = keepScimMark(toRole(write.role, stored.id, stored.tenantId), stored);
  return judgeProposal(writer, role, askedTenant(write.role.tenantId, stored.tenantId), catalog);
}

/** The role to store or archive. It throws if the write is not valid. */
export function acceptRoleWrite(write: RoleWrite, catalog: Catalog): Role {
  const verdict = validateRoleWrite(write, catalog);
  if (verdict.valid) return verdict.role;
  const { code, message, errors } = verdict;
  throw new PrivsyncError(code, message, errors.length > 0 ? { errors } : {});
}
