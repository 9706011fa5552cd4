import { randomUUID } from 'node:crypto';
import { createPacer } from '../../async/pace';
import { affectedReferences } from '../../feed/causes';
import type { NewEvent } from '../../feed/events';
import { createRound, eventsInRound, type Round } from '../../feed/round';
import { type Database, inTransaction } from '../database/database';
import type { Directory } from '../read/directory';
import { type Choice, canQueueWait, chooseWrites, ROUND_WRITES, readQueueState, readTransactions } from './queue';
import { type BatchRecords, readCatalogRecords, readUserRecords } from './records';
import { finishBatch, openRound, readLatestRound, readNextBatch, type UserEvent } from './rounds';

/** The bound, in characters of records, on what is remembered of users who were alike. */
const MAX_REMEMBERED = 1_000_000;

/** `more` asks for the next call at once. After `waiting` a pause lets writes gather, or bulk go by. */
export type Progress = 'more' | 'waiting' | 'idle';

/** Turns queued writes into events. It keeps nothing that is not in the store, so any number may run, or die. */
export interface Follower {
  /** Takes one round of writes, or as much of it as it can until `signal` is aborted. */
  advance(signal?: AbortSignal): Promise<Progress>;
}

/** Many users have the same roles, and so the same events but for their own id. */
function createExaminer(round: Round): (records: BatchRecords) => Promise<UserEvent[]> {
  const remembered = new Map<string, NewEvent[]>();
  let size = 0;
  return async ({ users, accounts }) => {
    const pace = createPacer();
    const found: UserEvent[] = [];
    for (const [userId, records] of users) {
      const key = records.map(({ writeId, content }) => `${writeId} ${content}`).join('\n');
      let events = remembered.get(key);
      if (!events) {
        events = await eventsInRound(round, records, accounts, pace);
        size += key.length;
        if (size <= MAX_REMEMBERED) remembered.set(key, events);
      }
      for (const event of events) {
        const causes = event.causes.map((cause) => (cause.kind === 'user' ? { ...cause, id: userId } : cause));
        found.push({ userId, event: { ...event, causes } });
      }
      await pace();
    }
    return found;
  };
}

export function createFollower(db: Database, directory: Directory): Follower {
  /** Goes on with the round that is open, or else opens one. */
  async function runRound(choice: Choice, signal?: AbortSignal): Promise<void> {
    const loaded = await directory.snapshot(async (tx, catalog) => {
      const latest = await readLatestRound(tx);
      const writeIds = latest.writeIds ?? (await chooseWrites(tx, choice));
      if (writeIds.length === 0) return undefined;
      const [records, transactions] = [await readCatalogRecords(tx, writeIds), await readTransactions(tx, writeIds)];
      return { latest, writeIds, round: await createRound(catalog, records, transactions, createPacer()) };
    });
    if (!loaded) return;
    const { latest, writeIds, round } = loaded;

    const id = latest.writeIds ? latest.id : randomUUID();
    if (!latest.writeIds) {
      const named = round.transactions.flatMap(({ catalog }) => (catalog ? affectedReferences(catalog.affected) : []));
      if (!(await openRound(db, latest.id, { id, writeIds }, named))) return;
    }

    const examine = createExaminer(round);
    for (let isOpen = true; isOpen && !signal?.aborted; ) {
      const batch = await inTransaction(db, 'snapshot', async (tx) => {
        const next = await readNextBatch(tx, id);
        return next && { number: next.number, records: await readUserRecords(tx, next.userIds, writeIds) };
      });
      isOpen = await finishBatch(db, id, batch?.number, batch ? await examine(batch.records) : []);
    }
  }

  return {
    async advance(signal) {
      const { writes, hasOnlyUsers, hasBulk, hasSmall } = await readQueueState(db);
      if (writes === 0) return 'idle';
      // A revocation's event does not wait behind those of an import, and those do not slow the import.
      if (hasBulk && hasSmall && hasOnlyUsers) await runRound('small', signal);
      if (hasBulk && (await canQueueWait(db))) return 'waiting';
      await runRound('oldest', signal);
      return hasBulk || !hasOnlyUsers || writes > ROUND_WRITES ? 'more' : 'waiting';
    },
  };
}
