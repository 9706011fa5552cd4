import { randomUUID } from 'node:crypto';
import { createTurns } from '../../async/turns';
import type { Authorship } from '../../model/authorship';
import type { Change } from '../../model/change';
import { createChange } from '../../model/create-change';
import type { EntityKey } from '../../model/entities';
import { isStorable } from '../../model/text';
import type { Timestamp } from '../../model/timestamp';
import { quoteStart, refuse } from '../../scim/errors';
import type { ScimOperation } from '../../scim/operations';
import type { Resource, Stored } from '../../scim/resources';
import type { ResourceType } from '../../scim/schema';
import { NOW, timestampAfter } from '../database/clock';
import {
  type Database,
  inTransaction,
  type Mode,
  type Queryable,
  SLOW_MS,
  TURN_TIMEOUT_MS,
} from '../database/database';
import { LockTimedOut, unavailable } from '../database/errors';
import { commit } from '../write/commit';
import type { Written } from '../write/write-changes';
import { keepProvisioned } from './find';
import { noSuchResource } from './read';

/*
 * The steps of which SCIM's writes are made. They take locks in one order, so that none can deadlock: the catalog or a
 * group's members, the entities that exist, a name, and then new entities.
 */

/** In whose name a write is made. */
export interface Sender {
  tenantId: string;
  authorship: Authorship;
}

/** One transaction of a request. */
export interface ScimWrite extends Sender {
  tx: Queryable;
  /** All that it has written so far. */
  written: Written[];
}

export interface Committed<T> {
  result: T;
  written: Written[];
  /** The ids that the request gave as new members, and that were not added. */
  skipped?: string[];
}

export interface WriteRequest extends Sender {
  leaversLoseGroups: boolean;
  operations: ScimOperation[];
  /** Whether the answer lists the user's groups, or the group's members. */
  wantsRelated: boolean;
}

/** The writes of one type of resource. */
export interface ResourceWriter {
  create(request: WriteRequest): Promise<Committed<Resource>>;
  update(id: string, request: WriteRequest): Promise<Committed<Resource>>;
  /** Carries out only what the request takes away, and says whether there was anything. */
  takeAway(id: string, request: WriteRequest): Promise<Committed<boolean>>;
  archive(id: string, sender: Sender): Promise<Committed<void>>;
}

/** `now` is the database's time, which all processes share. */
export type Locked<C> = Stored<C> & { now: Timestamp };

export function inScimWrite<T>(
  db: Database,
  mode: Mode,
  { tenantId, authorship }: Sender,
  work: (write: ScimWrite) => Promise<T>,
): Promise<Committed<T>> {
  return inTransaction(db, mode, async (tx) => {
    const written: Written[] = [];
    return { result: await work({ tx, tenantId, authorship, written }), written };
  });
}

const inTenantsTurn = createTurns();

/**
 * A transaction that changes stored users. A write of a large group keeps its members locked for seconds, and requests
 * for them would fill the pool. So only one of a tenant's waits for such a lock, and the others wait for that one.
 */
export function inUsersWrite<T>(
  db: Database,
  sender: Sender,
  work: (write: ScimWrite) => Promise<T>,
): Promise<Committed<T>> {
  const deadline = performance.now() + TURN_TIMEOUT_MS;
  return inScimWrite(db, 'attempt', sender, work).catch((error: unknown) => {
    if (!(error instanceof LockTimedOut)) throw error;
    return inTenantsTurn(sender.tenantId, async () => {
      // The provider may have given up by now, and sent a newer request to another process.
      if (performance.now() > deadline) throw unavailable('A long write has kept these users locked. Try again.');
      return inScimWrite(db, 'write', sender, work);
    });
  });
}

/** Locks and gives the resources with these ids that the tenant's token may change. No other tenant's row is locked. */
export async function lock<C extends Stored['content']>(
  { tx, tenantId }: ScimWrite,
  type: ResourceType,
  ids: string[],
): Promise<Locked<C>[]> {
  const text = `
    select id, version, content, ${NOW} from privsync.entities
    where kind = $1 and id = any ($2) and content ->> 'tenantId' = $3 order by id for update`;
  const rows = await tx.query<Locked<C>>({ text, timeoutMs: SLOW_MS }, [type.kind, ids.filter(isStorable), tenantId]);
  const { now } = rows.at(-1) ?? {};
  return (await keepProvisioned<C>(tx, tenantId, type, rows)).map((stored) => ({ ...stored, now: now as Timestamp }));
}

export async function lockOne<C extends Stored['content']>(
  write: ScimWrite,
  type: ResourceType,
  id: string,
): Promise<Locked<C>> {
  return (await lock<C>(write, type, [id]))[0] ?? noSuchResource(type, id);
}

// Names are locked in one order, so that two transactions cannot each wait for one that the other holds.
const LOCK_NAMES = `
  select pg_advisory_xact_lock(key), ${NOW}
  from (select distinct hashtextextended(privsync.scim_key($1, $2, name)::text, 0) as key
        from unnest($3::text[]) as name order by key) as keys`;

const HOLDERS_OF_NAMES = `
  select kind, id from privsync.entities
  where privsync.is_scim(content)
    and privsync.scim_keys(kind, content) && array(select privsync.scim_key($1, $2, name) from unnest($3::text[]) as name)`;

function refuseName({ name: noun, uniqueName }: ResourceType, names: string[]): never {
  const name = quoteStart(names.join(' or '));
  return refuse('uniqueness', `Another ${noun.toLowerCase()} has the ${uniqueName} ${name}. Case does not matter.`);
}

export async function assertNamesFree(
  write: ScimWrite,
  type: ResourceType,
  names: string[],
  ownId?: string,
): Promise<void> {
  const holders = await write.tx.query<EntityKey>(HOLDERS_OF_NAMES, [write.tenantId, type.uniqueName, names]);
  if (holders.some(({ kind, id }) => kind === type.kind && id !== ownId)) refuseName(type, names);
}

/** Locks the names until the commit, and gives the database's time. It refuses a name that is repeated or taken. */
async function claimNames(write: ScimWrite, type: ResourceType, names: string[], ownId?: string): Promise<Timestamp> {
  const locks = await write.tx.query<{ now: Timestamp }>(LOCK_NAMES, [write.tenantId, type.uniqueName, names]);
  if (locks.length < names.length) refuseName(type, names);
  // This is a statement of its own, so that it sees what was committed during the wait.
  await assertNamesFree(write, type, names, ownId);
  return (locks.at(-1) as { now: Timestamp }).now;
}

export function refuseTakenOver({ name }: ResourceType, id: string): never {
  const allowed =
    name === 'User' ? 'deactivate or delete them, and remove them from groups' : 'remove members, or delete it';
  const cause = `A message has taken the ${name.toLowerCase()} ${quoteStart(id)} over`;
  return refuse('mutability', `${cause}. You can only ${allowed}.`);
}

/** Puts the changes in force, and leaves their workflows for the workers to start, so that Temporal need not be up. */
export async function save({ tx, authorship, written }: ScimWrite, changes: Change[]): Promise<void> {
  if (changes.length === 0) return;
  const writes = changes.map((change) => ({ change, stage: 'owed' as const }));
  written.push(...(await commit(tx, writes, undefined, authorship)));
}

/** A change that is dated after the locked entity's version, and so replaces it. Null content deletes it. */
export function nextChange({ kind }: ResourceType, locked: Locked<unknown>, content: Change['content']): Change {
  const timestamp = timestampAfter(locked.version, locked.now);
  return createChange({ kind, id: locked.id, operation: content ? 'UPDATE' : 'DELETE', timestamp }, content);
}

const nameOf = (content: Stored['content']): string => ('username' in content ? content.username : content.name) ?? '';

/** What a new resource holds before its attributes are set. */
export const blankIn = (tenantId: string): Stored['content'] => ({ scim: { provisionedAt: '' }, tenantId });

/** Creates resources under new ids. */
export async function create<C extends Stored['content']>(
  write: ScimWrite,
  type: ResourceType,
  contents: C[],
): Promise<Stored<C>[]> {
  const timestamp = await claimNames(write, type, contents.map(nameOf));
  const changes = contents.map((content) => {
    content.scim.provisionedAt = new Date(timestamp).toISOString();
    return createChange({ kind: type.kind, id: randomUUID(), operation: 'CREATE', timestamp }, content);
  });
  await save(write, changes);
  return changes.map(({ id, version, content }) => ({ id, version, content: content as C }));
}

export const isSameContent = (a: object, b: object): boolean => JSON.stringify(a) === JSON.stringify(b);

/** Replaces the content of a locked resource that is still the provider's. If that changes nothing, nothing is written. */
export async function replace<C extends Stored['content']>(
  write: ScimWrite,
  type: ResourceType,
  locked: Locked<C>,
  content: C,
): Promise<Stored<C>> {
  if (locked.takenOver) refuseTakenOver(type, locked.id);
  if (isSameContent(content, locked.content)) return locked;
  if (nameOf(content) !== nameOf(locked.content)) await claimNames(write, type, [nameOf(content)], locked.id);
  const change = nextChange(type, locked, content);
  await save(write, [change]);
  return { id: locked.id, version: change.version, content };
}
