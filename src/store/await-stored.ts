import { setTimeout as delay } from 'node:timers/promises';
import type { Change } from '../model/change';
import { PrivsyncError } from '../model/errors';
import { plural } from '../model/text';
import { columns, type Queryable } from './database';

const PATIENCE_MS = 30_000;

const NOT_YET_STORED = `
  select * from unnest($1::text[], $2::text[], $3::text[]) as sent (kind, id, version)
  where not exists (
    select from privsync.entities where kind = sent.kind and id = sent.id and version >= sent.version)`;

/** Resolves once each change is stored or outranked. It waits for as long as there is progress. */
export async function awaitStored(db: Queryable, changes: readonly Change[]): Promise<void> {
  let pending: readonly Omit<Change, 'content'>[] = changes;
  let progressAt = Date.now();
  while (pending.length > 0) {
    if (Date.now() - progressAt > PATIENCE_MS) {
      throw new PrivsyncError(
        'WAIT_TIMED_OUT',
        `Temporal holds ${plural(pending.length, 'message')} that no worker has stored yet. ` +
          'Check that a worker runs, and look at the dead letters.',
      );
    }
    await delay(Math.min(10 + pending.length + (Date.now() - progressAt) / 10, 500));
    const before = pending.length;
    pending = await db.query(NOT_YET_STORED, columns(pending, 'kind', 'id', 'version'));
    if (pending.length < before) progressAt = Date.now();
  }
}
