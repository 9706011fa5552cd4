import { retryUntil } from '../async/retry';
import { type Decoder, NULL_RECORD } from '../messages/decode';
import { decodeRecord } from '../messages/decode-record';
import type { Change } from '../model/change';
import { recordUnreadKeys } from '../observability/unread-keys';
import type { Database } from '../store/database/database';
import { assertInboxWritable } from '../store/sync/inbox';
import { type AdmitDeps, admit, waitForRoom } from './admit';
import { isDatedAhead, keepRejected, type Rejected } from './dead-letters';

/** What a consumer needs. */
export interface BusDeps extends Required<AdmitDeps> {
  decode: Decoder;
}

export interface BusMessage {
  /** Undefined for a Kafka record with a null value. */
  bytes: Buffer | undefined;
  /** Where on the bus it was. */
  origin: string;
  /** RabbitMQ's headers, which say whether the bytes are one of Spring's batches. */
  headers?: Record<string, unknown>;
}

/** A consumer that is connected may still lack something to read, which it names in a sentence. */
export type OnConnected = (lack?: string) => void;

/** One connection to a broker. It consumes until `signal` is aborted, or throws when the connection is lost. */
export type Subscribe = (signal: AbortSignal, onConnected: OnConnected) => Promise<void>;

interface Sorted {
  /** What the store should learn: each change, or the lock that stands in for it. */
  changes: Change[];
  letters: { bytes: Buffer; origin: string; rejected: Rejected }[];
}

async function decodeAll(deps: BusDeps, messages: readonly BusMessage[]): Promise<Sorted> {
  const sorted: Sorted = { changes: [], letters: [] };
  for (const { bytes: record, origin, headers } of messages) {
    if (!record) deps.metrics.countUnapplied(NULL_RECORD);
    const isBatch = String(headers?.springBatchFormat) === 'lengthHeader4';
    for (const { bytes, decoded } of record ? await decodeRecord(deps.decode, record, isBatch) : []) {
      deps.metrics.countUnapplied(decoded);
      if (decoded.status === 'ignored') continue;
      recordUnreadKeys(deps, decoded.unread ?? []);
      if (decoded.status === 'accepted') sorted.changes.push(decoded.change);
      else {
        sorted.letters.push({ bytes, origin, rejected: decoded });
        if (decoded.lock && !isDatedAhead(decoded)) sorted.changes.push(decoded.lock);
      }
    }
  }
  return sorted;
}

/** Throws while `takeMessages` would pause. */
export async function assertCanAdmit(db: Database): Promise<void> {
  await assertInboxWritable(db);
  await waitForRoom(db);
}

/**
 * Resolves once no message can be lost. Only then may a broker be told.
 * While PostgreSQL is down it keeps trying, which pauses the consumer. It throws only when `signal` is aborted.
 */
export async function takeMessages(
  deps: BusDeps,
  messages: readonly BusMessage[],
  signal: AbortSignal,
  { isCatchingUp = false, onPause }: { isCatchingUp?: boolean; onPause?(cause: unknown): void } = {},
): Promise<void> {
  const { db, log, metrics } = deps;
  const receivedAt = Date.now();
  metrics.lastMessageAt.consumer = performance.now();
  const persist = <T>(work: () => Promise<T>): Promise<T> =>
    retryUntil(signal, work, {
      onFailure(error) {
        metrics.noteUnwritten(receivedAt);
        onPause?.(error);
      },
    });
  const admitAll = (changes: Change[]): Promise<unknown> =>
    persist(() => admit(deps, changes, isCatchingUp ? 'backlog' : 'bus', { receivedAt, signal }));

  const { changes, letters } = await decodeAll(deps, messages);
  await admitAll(changes);

  const lateLocks: Change[] = [];
  for (const { bytes, origin, rejected } of letters) {
    const { id, lock } = await persist(() => keepRejected(db, { bytes, origin }, rejected));
    log.warn({ deadLetter: id, origin, outcome: 'rejected', cause: rejected.error }, 'message rejected');
    if (lock && isDatedAhead(rejected)) lateLocks.push(lock);
  }
  await admitAll(lateLocks);
}
