import type { Content } from './content';
import type { EntityKey } from './entities';
import type { Timestamp } from './timestamp';
import type { Operation, Version } from './version';
import { isConflict, withTieRank } from './version';

export interface Envelope extends EntityKey {
  operation: Operation;
  timestamp: Timestamp;
}

/** The whole state of one entity at one version: a decoded message, and equally a stored row. */
export interface Change extends EntityKey {
  version: Version;
  /** Null for a delete. */
  content: Content | null;
}

/** `rejected` means that the write can never succeed, and has become a dead letter. */
export type Outcome = 'created' | 'replaced' | 'unchanged' | 'archived' | 'stale' | 'rejected';

/** Why a message was refused. It never quotes the entity's data, so it is safe to log. */
export interface Rejection {
  code: string;
  /** The path of the field at fault, or null if it is the message as a whole. */
  field: string | null;
  message: string;
}

/** A change on its way through Temporal. */
export interface Delivery extends Omit<Change, 'content'> {
  /** Absent when it is too large to carry, and waits in PostgreSQL. */
  content?: Change['content'];
  /** When the intake took it, in epoch milliseconds. */
  receivedAt: number;
  /** How many messages it stands for that are yet to be counted, and how many conflicts there were among them. */
  messages: number;
  conflicts: number;
}

export type FullDelivery = Delivery & Change;

/** How far the workflow of a write has come: it is yet to be signalled, has been, or has taken its message. */
export type WorkflowStage = 'owed' | 'started' | 'taken';

/**
 * Merges two deliveries for one entity into the one that wins, and adds up their counts. `mayRankTies` is called only
 * if tie ranks change the winner. A workflow gives false while it replays a history from before there were tie ranks.
 */
export function collapse<T extends Delivery>(held: T | null | undefined, next: T, mayRankTies = () => true): T {
  if (!held) return next;
  const winsAsSent = next.version > held.version;
  const winsRanked = withTieRank(next.version, next.content) > withTieRank(held.version, held.content);
  const wins = winsRanked !== winsAsSent && mayRankTies() ? winsRanked : winsAsSent;
  return {
    ...(wins ? next : held),
    messages: held.messages + next.messages,
    conflicts: held.conflicts + next.conflicts + Number(isConflict(held.version, next.version)),
  };
}
