import type { Change } from '../../model/change';
import { sortedSet } from '../../model/order';
import { quoteStart } from '../../scim/errors';
import type { MemberChange } from '../../scim/groups';
import { MAX_GROUPS_OF_USER } from '../../scim/limits';
import { roleIdsOf, withoutRoles, withRole } from '../../scim/memberships';
import type { Stored } from '../../scim/resources';
import { USER } from '../../scim/schema';
import type { UserContent } from '../../scim/users';
import { SLOW_MS } from '../database/database';
import { findMemberIds } from './find';
import { lock, nextChange, type ScimWrite, save } from './write';

export const USERS_AT_ONCE = 1000;

/** A user who was to be added, and was not. */
interface Skipped {
  id: string;
  reason: string;
}

const MEMBERS_KEY = "hashtextextended('privsync members of ' || $1 || ' in ' || $2, 0)";

/**
 * Makes the changes to one group's members take turns. Locking the role's row would do that too, but a write of the
 * role would then wait for them while it holds the catalog's lock.
 */
export async function lockMembers({ tx, tenantId }: ScimWrite, groupId: string): Promise<void> {
  await tx.query({ text: `select pg_advisory_xact_lock(${MEMBERS_KEY})`, timeoutMs: SLOW_MS }, [groupId, tenantId]);
}

export async function tryLockMembers({ tx, tenantId }: ScimWrite, groupId: string): Promise<boolean> {
  return (await tx.query(`select where pg_try_advisory_xact_lock(${MEMBERS_KEY})`, [groupId, tenantId])).length > 0;
}

export function whyCannotJoin(id: string, user: Stored<UserContent> | undefined): string | undefined {
  if (!user) return `There is no user ${quoteStart(id)} to add. Provision the user first. A group cannot be a member.`;
  if (user.takenOver) return `A message has taken the user ${quoteStart(id)} over, so you cannot add them to a group.`;
  const isFull = (user.content.roleIds?.length ?? 0) >= MAX_GROUPS_OF_USER;
  return isFull ? `The user ${quoteStart(id)} is in ${MAX_GROUPS_OF_USER} groups, which is the most.` : undefined;
}

/** Writes only the users who join or leave, and gives those who could not join. */
export async function changeMembers(
  write: ScimWrite,
  groupId: string,
  { added, removed, removesOthers }: MemberChange,
  whyNobodyJoins?: string,
): Promise<Skipped[]> {
  const current = new Set(removesOthers ? await findMemberIds(write.tx, write.tenantId, groupId) : []);
  const ids = sortedSet([...added, ...removed, ...current]).filter((id) => !(added.has(id) && current.has(id)));
  const skipped: Skipped[] = [];
  for (let start = 0; start < ids.length; start += USERS_AT_ONCE) {
    const some = ids.slice(start, start + USERS_AT_ONCE);
    const users = new Map((await lock<UserContent>(write, USER, some)).map((user) => [user.id, user]));
    const changes: Change[] = [];
    for (const id of some) {
      const user = users.get(id);
      const isMember = user !== undefined && roleIdsOf(user.content).includes(groupId);
      if (isMember === added.has(id)) continue;
      const reason = isMember ? undefined : (whyNobodyJoins ?? whyCannotJoin(id, user));
      if (reason) skipped.push({ id, reason });
      else if (user) {
        const stored = user.takenOver ?? user.content;
        changes.push(nextChange(USER, user, isMember ? withoutRoles(stored, [groupId]) : withRole(stored, groupId)));
      }
    }
    await save(write, changes);
  }
  return skipped;
}
