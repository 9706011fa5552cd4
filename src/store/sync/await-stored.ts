import { setTimeout as delay } from 'node:timers/promises';
import type { Change } from '../../model/change';
import { PrivsyncError } from '../../model/errors';
import { plural } from '../../model/text';
import { columns } from '../database/columns';
import type { Queryable } from '../database/database';

const NO_PROGRESS_TIMEOUT_MS = 30_000;

const REACHED = `
  select position::int - 1 as index, stored.version > sent.version as "isOutranked"
  from unnest($1::text[], $2::text[], $3::text[]) with ordinality as sent (kind, id, version, position)
  join privsync.entities as stored using (kind, id) where stored.version >= sent.version`;

/** Resolves once each change is stored or outranked, to those that are outranked. It waits while there is progress. */
export async function awaitStored(db: Queryable, changes: readonly Change[]): Promise<Set<Change>> {
  const outranked = new Set<Change>();
  let pending = changes;
  let progressAt = Date.now();
  while (pending.length > 0) {
    if (Date.now() - progressAt > NO_PROGRESS_TIMEOUT_MS) {
      throw new PrivsyncError(
        'WAIT_TIMED_OUT',
        `Temporal holds ${plural(pending.length, 'message')} that no worker has stored yet. ` +
          'Check that a worker runs, and look at the dead letters.',
      );
    }
    await delay(Math.min(10 + pending.length + (Date.now() - progressAt) / 10, 500));
    const values = columns(pending, 'kind', 'id', 'version');
    const reached = await db.query<{ index: number; isOutranked: boolean }>(REACHED, values);
    for (const { index, isOutranked } of reached) if (isOutranked) outranked.add(pending[index] as Change);
    const done = new Set(reached.map(({ index }) => index));
    pending = pending.filter((_change, index) => !done.has(index));
    if (done.size > 0) progressAt = Date.now();
  }
  return outranked;
}
