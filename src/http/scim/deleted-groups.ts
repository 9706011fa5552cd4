import type { Authorship } from '../../model/authorship';
import { recordWrites } from '../../observability/writes';
import { settleGroup } from '../../store/scim/unfinished-groups';
import type { ApiDeps } from '../types';

/** Takes a group's archived role from its members. The role already grants nothing, so a failure is only logged. */
export async function removeFormerMembers(
  deps: Pick<ApiDeps, 'db' | 'log' | 'metrics'>,
  roleId: string,
  authorship: Authorship,
): Promise<void> {
  try {
    recordWrites(deps, await settleGroup(deps.db, roleId, authorship));
  } catch (error) {
    deps.log.warn({ entity: `role:${roleId}`, error }, 'a deleted group still has members; a worker will remove them');
  }
}
