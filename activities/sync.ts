import { ApplicationFailure } from '@temporalio/common';
import type { Change, Outcome } from '../src/model/change';
import type { Delivery } from '../src/model/delivery';
import { type EntityKey, formatKey } from '../src/model/entities';
import { listSome, printable } from '../src/model/text';
import type { Resources } from '../src/resources';
import { applyChanges, giveUp } from '../src/store/apply-changes';
import { readParcel } from '../src/store/parcels';
import { findMissing, tidyUp, watchMissing } from '../src/store/waiters';
import type { Written } from '../src/store/write-changes';
import { wakeWaiters } from '../src/temporal/wake';
import { recordConflicts } from './conflicts';

export interface WriteReport {
  outcome: Outcome;
  tenantId: string | null;
  /** As many of the missing references as a search attribute could hold. */
  missing: EntityKey[];
  missingCount: number;
  hasMoreWaiters: boolean;
}

type Write = (delivery: Delivery, options?: { failWhileMissing: boolean }) => Promise<WriteReport>;

export interface SyncActivities {
  createEntity: Write;
  replaceEntity: Write;
  archiveEntity: Write;
  wakeWaiters(entity: EntityKey): Promise<boolean>;
}

const MAX_REPORTED = 250;
const WAKE_AT_ONCE = 20;
const WAKE_PER_ROUND = 100;

function stillMissing(missing: EntityKey[]): ApplicationFailure {
  return ApplicationFailure.create({
    type: 'MISSING_REFERENCE',
    message: `Stored, and waiting for ${printable(listSome(missing.slice(0, 5).map(formatKey), missing.length))}`,
    // An expected wait, which is kept out of error logs.
    category: 'BENIGN',
  });
}

/** Each of these can run again after its commit. It then meets its own version, and still does all that follows. */
export function createSyncActivities(resources: Resources): SyncActivities {
  const { db, log, metrics } = resources;

  async function commit({ kind, id, version, content: carried }: Delivery): Promise<Written> {
    const content = carried === undefined ? await readParcel(db, { kind, id, version }) : carried;
    const change: Change = { kind, id, version, content: content ?? null };
    if (content !== undefined) return (await applyChanges(db, [change]))[0] as Written;
    const cause = 'The message was kept in PostgreSQL for its size, and is no longer there. Send it again.';
    return giveUp(db, change, Buffer.from(`${formatKey(change)} at ${version}`), cause);
  }

  function record(delivery: Delivery, written: Written): void {
    const { kind, version, messages, conflicts, receivedAt } = delivery;
    const { outcome } = written;
    log[outcome === 'rejected' ? 'error' : 'info'](
      { entity: formatKey(delivery), version, outcome },
      'message applied',
    );
    metrics.messages.inc({ kind, outcome });
    metrics.messages.inc({ kind, outcome: 'stale' }, messages - 1);
    metrics.commitDelay.observe(Math.max(0, Date.now() - receivedAt) / 1000);
    recordConflicts(resources, written.change, conflicts + Number(written.conflict));
  }

  function wakeOthers(entity: EntityKey, limit: number): Promise<boolean> {
    return wakeWaiters(resources, [formatKey(entity)], { limit, except: formatKey(entity) });
  }

  const write: Write = async (delivery, options) => {
    const written = await commit(delivery);
    if (delivery.messages > 0) record(delivery, written);
    const { change, outcome, before } = written;

    const missing = await (options?.failWhileMissing ? findMissing : watchMissing)(db, change);
    if (options?.failWhileMissing && missing.length > 0) throw stillMissing(missing);
    await tidyUp(db, change, missing.length > 0);
    // Nothing names a user or a server, and a write that was rejected has brought nothing.
    const mayBeAwaited = change.kind !== 'user' && change.kind !== 'server' && outcome !== 'rejected';
    return {
      outcome,
      tenantId: (change.content ?? before)?.tenantId ?? null,
      missing: missing.slice(0, MAX_REPORTED),
      missingCount: missing.length,
      hasMoreWaiters: mayBeAwaited && (await wakeOthers(change, WAKE_AT_ONCE)),
    };
  };

  // Which of the three it is follows from the message. They are one conditional write, named apart for the UI.
  return {
    createEntity: write,
    replaceEntity: write,
    archiveEntity: write,
    wakeWaiters: (entity) => wakeOthers(entity, WAKE_PER_ROUND),
  };
}
