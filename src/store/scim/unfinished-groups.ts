import type { Authorship } from '../../model/authorship';
import type { Version } from '../../model/version';
import type { GroupContent } from '../../scim/groups';
import { GROUP } from '../../scim/schema';
import type { Database, Queryable } from '../database/database';
import type { Written } from '../write/write-changes';
import { findMemberIds } from './find';
import { changeMembers, lockMembers, tryLockMembers, USERS_AT_ONCE } from './members';
import { inScimWrite, inUsersWrite, lock, nextChange, type ScimWrite, type Sender, save } from './write';

/*
 * Creating or deleting a group takes two steps, so that the catalog's lock is not held while its members are written.
 * The first writes the role, and a row of `privsync.unfinished_groups`. The second writes the members, and deletes the
 * row. In between, the members hold nothing through the group. If the second step never comes, a worker finishes a
 * deletion. It undoes a creation, since the provider got no answer and will ask again.
 */

/** How long a request has to begin its second step, before a worker steps in. */
export const GRACE_SECONDS = 15;

interface Unfinished extends Sender {
  id: string;
  createdVersion: Version | null;
}

const COLUMNS = 'id, tenant_id as "tenantId", created_version as "createdVersion"';

export async function beginCreation({ tx, tenantId }: ScimWrite, id: string, version: Version): Promise<void> {
  const text = 'insert into privsync.unfinished_groups (id, tenant_id, created_version) values ($1, $2, $3)';
  await tx.query(text, [id, tenantId, version]);
}

/** Gives whether the creation was still unfinished. */
export async function endCreation({ tx }: ScimWrite, id: string): Promise<boolean> {
  const text = 'delete from privsync.unfinished_groups where id = $1 and created_version is not null returning id';
  return (await tx.query(text, [id])).length > 0;
}

/** Runs after a role has been archived, in that transaction. It does nothing unless a provider made the role. */
export async function beginDeletion(tx: Queryable, roleId: string): Promise<void> {
  const text = `
    insert into privsync.unfinished_groups (id, tenant_id)
    select id, tenant_id from privsync.scim_origins where kind = 'role' and id = $1
    on conflict (id) do update set created_version = null, started_at = now()`;
  await tx.query(text, [roleId]);
}

/**
 * Takes the role from its members. Otherwise each would have a problem in every answer, and regain the role if it were
 * revived.
 */
async function finishDeletion(db: Database, group: Unfinished): Promise<Written[]> {
  const { id, tenantId } = group;
  // The lock waits out a request that found the group live. No later one can add a member.
  const { result: memberIds } = await inUsersWrite(db, group, async (write) => {
    await lockMembers(write, id);
    return findMemberIds(write.tx, tenantId, id);
  });
  const written: Written[] = [];
  for (let start = 0; start < memberIds.length; start += USERS_AT_ONCE) {
    const removed = new Set(memberIds.slice(start, start + USERS_AT_ONCE));
    const change = { added: new Set<string>(), removed, removesOthers: false };
    written.push(...(await inUsersWrite(db, group, (write) => changeMembers(write, id, change))).written);
  }
  await db.write('delete from privsync.unfinished_groups where id = $1 and created_version is null', [id]);
  return written;
}

/** The group stays if someone has found it meanwhile, and given it members, permissions or another name. */
async function undoCreation(db: Database, group: Unfinished): Promise<Written[]> {
  const { id, tenantId, createdVersion } = group;
  const { written } = await inScimWrite(db, 'catalog', group, async (write) => {
    if (!(await tryLockMembers(write, id)) || !(await endCreation(write, id))) return;
    const [role] = await lock<GroupContent>(write, GROUP, [id]);
    if (role?.version !== createdVersion || (await findMemberIds(write.tx, tenantId, id)).length > 0) return;
    await save(write, [nextChange(GROUP, role, null)]);
  });
  return written;
}

const settle = (db: Database, group: Unfinished): Promise<Written[]> =>
  group.createdVersion ? undoCreation(db, group) : finishDeletion(db, group);

/** Finishes this group's deletion or undoes its creation, if either is unfinished. */
export async function settleGroup(db: Database, id: string, authorship: Authorship): Promise<Written[]> {
  const text = `select ${COLUMNS} from privsync.unfinished_groups where id = $1`;
  const [group] = await db.query<Omit<Unfinished, 'authorship'>>(text, [id]);
  return group ? settle(db, { ...group, authorship }) : [];
}

const CLAIM = `
  update privsync.unfinished_groups set started_at = now()
  where id = (select id from privsync.unfinished_groups where started_at < now() - interval '${GRACE_SECONDS} s'
              order by started_at limit 1 for update skip locked)
  returning ${COLUMNS}`;

/** Settles the next group that its request left unfinished. It gives undefined if there is none. */
export async function settleAbandonedGroup(db: Database): Promise<{ id: string; written: Written[] } | undefined> {
  const [group] = await db.write<Omit<Unfinished, 'authorship'>>(CLAIM);
  return group && { id: group.id, written: await settle(db, { ...group, authorship: { via: 'scim' } }) };
}
