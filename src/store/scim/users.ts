import { setTimeout as delay } from 'node:timers/promises';
import { gathered } from '../../async/gathered';
import { createTurns } from '../../async/turns';
import type { Content } from '../../model/content';
import { groupBy } from '../../model/order';
import { ScimError } from '../../scim/errors';
import { roleIdsOf, withoutRoles } from '../../scim/memberships';
import { type Resource, type Stored, toTakenOver } from '../../scim/resources';
import { USER } from '../../scim/schema';
import { applyToUser, deactivates, isAnotherPerson, type UserContent } from '../../scim/users';
import type { Database } from '../database/database';
import { isRefusedData } from '../database/errors';
import type { Written } from '../write/write-changes';
import { findGroupIds } from './origins';
import { toResource } from './read';
import {
  blankIn,
  type Committed,
  create,
  inScimWrite,
  inUsersWrite,
  type Locked,
  lockOne,
  nextChange,
  type ResourceWriter,
  replace,
  type ScimWrite,
  type Sender,
  save,
  type WriteRequest,
} from './write';

type Created = Committed<Resource>;

/** How long new creates wait for the earlier ones to be written. It is short, since those may be stuck on a lock. */
const MAX_GATHER_MS = 25;

/** Creates the users of one token in one transaction. If any is refused, each is tried again alone. */
function createTogether(db: Database, requests: [WriteRequest, ...WriteRequest[]]): Promise<Created>[] {
  const together = inScimWrite(db, 'write', requests[0], async (write) => {
    const contents = requests.map(({ operations }) => applyToUser(blankIn(write.tenantId), operations));
    return create(write, USER, contents);
  });
  return requests.map((request, index) =>
    together.then(
      ({ result, written }) => ({
        // A new user is in no group.
        result: { ...result[index], type: USER, related: [] } as Resource,
        written: [written[index] as Written],
      }),
      (error: unknown) => {
        if (requests.length === 1 || !(error instanceof ScimError || isRefusedData(error))) throw error;
        return createTogether(db, [request])[0] as Promise<Created>;
      },
    ),
  );
}

/** Applies the operations to a user who is still the provider's. All the roles of such a user came from groups. */
function changeUser(write: ScimWrite, locked: Locked<UserContent>, request: WriteRequest): Promise<Stored> {
  const { operations, leaversLoseGroups } = request;
  const content = applyToUser(locked.content, operations);
  const losesGroups = (leaversLoseGroups && deactivates(operations)) || isAnotherPerson(locked.content, content);
  return replace(write, USER, locked, losesGroups ? withoutRoles(content, roleIdsOf(content)) : content);
}

/**
 * The user keeps the roles that are not the provider's groups. One who is inactive already is written too, so that an
 * older message which is still on its way cannot bring them back.
 */
async function deactivateTakenOver(
  write: ScimWrite,
  locked: Locked<UserContent>,
  request: WriteRequest,
): Promise<Stored> {
  const stored = locked.takenOver as Content<'user'>;
  const lost = request.leaversLoseGroups ? await findGroupIds(write.tx, write.tenantId, roleIdsOf(stored)) : [];
  const next = nextChange(USER, locked, withoutRoles({ ...stored, active: false }, lost));
  await save(write, [next]);
  return toTakenOver(USER, next as Stored<Content<'user'>>, locked.content.scim);
}

async function updateUser(write: ScimWrite, id: string, request: WriteRequest): Promise<Stored> {
  const locked = await lockOne<UserContent>(write, USER, id);
  if (locked.takenOver && deactivates(request.operations)) return deactivateTakenOver(write, locked, request);
  return changeUser(write, locked, request);
}

export function createUserWriter(db: Database): ResourceWriter {
  let writing: Promise<unknown> | undefined;

  async function createAll(requests: WriteRequest[]): Promise<Promise<Created>[]> {
    const tokenOf = ({ authorship }: WriteRequest): string => authorship.by ?? '';
    const tokens = [...groupBy(requests, tokenOf)];
    const results = new Map(tokens.map(([tokenId, some]) => [tokenId, createTogether(db, some)]));
    const inOrder = requests.map((request) => results.get(tokenOf(request))?.shift() as Promise<Created>);
    writing = Promise.allSettled(inOrder);
    return inOrder;
  }

  // A provider's first sync sends many at once. One transaction for several makes it about 1.5 times as fast.
  const createGathered = gathered(createAll, async (flush) => {
    await Promise.race([writing, delay(MAX_GATHER_MS)]);
    setImmediate(flush);
  });

  const inTurn = createTurns();

  /** A user's requests keep their order, so that one which had to wait cannot undo a later deactivation. */
  function writeInOrder<T>(sender: Sender, id: string, work: (write: ScimWrite) => Promise<T>): Promise<Committed<T>> {
    return inTurn(`${sender.tenantId}\0${id}`, () => inUsersWrite(db, sender, work));
  }

  return {
    create: async (request) => await createGathered(request),

    update: (id, request) =>
      writeInOrder(request, id, async (write) =>
        toResource(write.tx, write.tenantId, USER, await updateUser(write, id, request), request.wantsRelated),
      ),

    async takeAway(id, request) {
      if (!deactivates(request.operations)) return { result: false, written: [] };
      const { written } = await writeInOrder(request, id, (write) => updateUser(write, id, request));
      return { result: true, written };
    },

    archive: (id, sender) =>
      writeInOrder(sender, id, async (write) =>
        save(write, [nextChange(USER, await lockOne<UserContent>(write, USER, id), null)]),
      ),
  };
}
