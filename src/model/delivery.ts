import type { Change } from './change';
import { isConflict } from './version';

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

/** Two deliveries for one entity come to the newer one. */
export function collapse<T extends Delivery>(held: T | null | undefined, next: T): T {
  if (!held) return next;
  return {
    ...(next.version > held.version ? next : held),
    messages: held.messages + next.messages,
    conflicts: held.conflicts + next.conflicts + Number(isConflict(held.version, next.version)),
  };
}
