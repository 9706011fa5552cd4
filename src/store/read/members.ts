import { soundRolesFrom } from '../../privileges/ancestry';
import { type Context, tenantToList } from '../../privileges/context';
import { memberReferences } from '../../privileges/holders';
import { asMember, type Member } from '../../privileges/members';
import { findRole, roleNotFound } from '../../roles/validate';
import type { PastOptions } from '../history/instant';
import type { Directory } from './directory';
import type { Page, PageRequest } from './page';
import { selectUsers } from './select-users';

/** One page of the active users who have a role, or one below it, by id. */
export async function listMembers(
  directory: Directory,
  context: Context,
  roleId: string,
  options: PageRequest & PastOptions & { tenantId?: string },
  maxCandidates?: number,
): Promise<Page<Member>> {
  const tenantId = tenantToList(options.tenantId, context);
  return selectUsers(directory, options, maxCandidates, (catalog) => {
    const role = findRole(catalog, roleId, context) ?? roleNotFound(roleId);
    const roles = new Set(soundRolesFrom(catalog.role, [role]));
    return {
      tenantId,
      references: memberReferences(catalog, [...roles], tenantId),
      needsOwnAccounts: true,
      confirm: (subject) => asMember(subject, roles),
    };
  });
}
