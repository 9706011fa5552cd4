import { createTurns } from '../../async/turns';
import { isStorable } from '../../model/text';
import { quoteStart, refuse } from '../../scim/errors';
import { applyToGroup, type GroupContent, type MemberChange, removesAny, toMemberChange } from '../../scim/groups';
import type { Resource, Stored } from '../../scim/resources';
import { GROUP, USER } from '../../scim/schema';
import type { UserContent } from '../../scim/users';
import { type Database, inTransaction } from '../database/database';
import { findByIds } from './find';
import { changeMembers, lockMembers, whyCannotJoin } from './members';
import { getResource, noSuchResource } from './read';
import { beginCreation, beginDeletion, endCreation, settleGroup } from './unfinished-groups';
import {
  assertNamesFree,
  blankIn,
  type Committed,
  create,
  inScimWrite,
  inUsersWrite,
  isSameContent,
  lockOne,
  nextChange,
  type ResourceWriter,
  refuseTakenOver,
  replace,
  type ScimWrite,
  type Sender,
  save,
  type WriteRequest,
} from './write';

/*
 * All tenants need the catalog's lock to write a role, so members are written in a transaction that does not hold it.
 */

/** Checked before the role is written, so that a request which is refused leaves no trace. */
async function assertAllCanJoin(db: Database, tenantId: string, ids: string[]): Promise<void> {
  const found = await inTransaction(db, 'lookup', (tx) => findByIds<UserContent>(tx, tenantId, USER, ids));
  const users = new Map(found.map((user) => [user.id, user]));
  for (const id of ids) {
    const reason = whyCannotJoin(id, users.get(id));
    if (reason) refuse('invalidValue', reason);
  }
}

/**
 * Gives the ids that could not be added. They get a change refused only if it removes nobody, since a removal must
 * hold.
 */
async function applyMembers(write: ScimWrite, group: Stored, members: MemberChange): Promise<string[]> {
  const whyNobodyJoins =
    group.takenOver && `A message has taken the group ${quoteStart(group.id)} over, so you cannot add to it.`;
  const skipped = await changeMembers(write, group.id, members, whyNobodyJoins);
  if (skipped[0] && !removesAny(members)) refuse('invalidValue', skipped[0].reason);
  return skipped.map(({ id }) => id);
}

async function createRole(write: ScimWrite, { operations }: WriteRequest): Promise<Stored> {
  return (await create(write, GROUP, [applyToGroup(blankIn(write.tenantId), operations)]))[0] as Stored;
}

async function lockGroup(write: ScimWrite, id: string): Promise<Stored<GroupContent>> {
  await lockMembers(write, id);
  const [group] = await findByIds<GroupContent>(write.tx, write.tenantId, GROUP, [id]);
  return group ?? noSuchResource(GROUP, id);
}

export function createGroupWriter(db: Database): ResourceWriter {
  // Requests wait for each other here, where they hold no connection that a revocation may need.
  const inTurn = createTurns();

  function withMembersLocked<T>(
    sender: Sender,
    id: string,
    work: (write: ScimWrite, group: Stored<GroupContent>) => Promise<T>,
  ): Promise<Committed<T>> {
    if (!isStorable(id)) noSuchResource(GROUP, id);
    return inTurn(`${sender.tenantId}\0${id}`, () =>
      inUsersWrite(db, sender, async (write) => work(write, await lockGroup(write, id))),
    );
  }

  /** The answer to a request whose steps have all been committed. */
  async function finish(
    group: Stored,
    request: WriteRequest,
    ...steps: Committed<unknown>[]
  ): Promise<Committed<Resource>> {
    const result = request.wantsRelated
      ? await getResource(db, request.tenantId, GROUP, group.id, true)
      : { ...group, type: GROUP, related: [] };
    return { result, written: steps.flatMap(({ written }) => written) };
  }

  async function createWithMembers(request: WriteRequest, members: MemberChange): Promise<Committed<Resource>> {
    await assertAllCanJoin(db, request.tenantId, [...members.added]);
    const first = await inScimWrite(db, 'catalog', request, async (write) => {
      const group = await createRole(write, request);
      await beginCreation(write, group.id, group.version);
      return group;
    });
    const { id } = first.result;
    const second = await inScimWrite(db, 'write', request, async (write) => {
      await applyMembers(write, await lockGroup(write, id), members);
      await endCreation(write, id);
    }).catch(async (error: unknown) => {
      // If the creation cannot be undone now, a worker undoes it later.
      await settleGroup(db, id, request.authorship).catch(() => {});
      throw error;
    });
    return finish(first.result, request, first, second);
  }

  return {
    async create(request) {
      const members = { ...toMemberChange(request.operations), removesOthers: false };
      // A tenant's creations wait before they begin, since a worker undoes one that waits between its steps.
      if (members.added.size > 0) return inTurn(request.tenantId, () => createWithMembers(request, members));
      const created = await inScimWrite(db, 'catalog', request, (write) => createRole(write, request));
      return finish(created.result, request, created);
    },

    async update(id, request) {
      const { operations } = request;
      const members = toMemberChange(operations);
      // Members come first, so that a removal does not wait for the catalog's lock.
      const first = await withMembersLocked(request, id, async (write, group) => {
        const content = applyToGroup(group.content, operations);
        // Okta sends the name beside every change of members, so it often changes nothing.
        const changesRole = !isSameContent(content, applyToGroup(group.content, []));
        if (changesRole && group.takenOver && !removesAny(members)) refuseTakenOver(GROUP, id);
        const writesRole = changesRole && !group.takenOver;
        if (writesRole && content.name !== group.content.name) {
          await assertNamesFree(write, GROUP, [content.name ?? ''], id);
        }
        return { group, writesRole, skipped: await applyMembers(write, group, members) };
      });
      const { group, writesRole, skipped } = first.result;
      if (!writesRole) return { ...(await finish(group, request, first)), skipped };
      const second = await inScimWrite(db, 'catalog', request, async (write) => {
        const locked = await lockOne<GroupContent>(write, GROUP, id);
        return replace(write, GROUP, locked, applyToGroup(locked.content, operations));
      });
      return { ...(await finish(second.result, request, first, second)), skipped };
    },

    async takeAway(id, request) {
      const members = toMemberChange(request.operations);
      if (!removesAny(members)) return { result: false, written: [] };
      return withMembersLocked(request, id, async (write) => {
        await changeMembers(write, id, members, 'The request was refused.');
        return members.removed.size > 0 || write.written.length > 0;
      });
    },

    archive: (id, sender) =>
      inScimWrite(db, 'catalog', sender, async (write) => {
        await save(write, [nextChange(GROUP, await lockOne<GroupContent>(write, GROUP, id), null)]);
        await beginDeletion(write.tx, id);
      }),
  };
}
