import type { Change } from '../src/model/change';
import { formatKey } from '../src/model/entities';
import type { Resources } from '../src/resources';

export function recordConflicts({ log, metrics }: Resources, change: Change, count: number): void {
  if (count === 0) return;
  const fields = { entity: formatKey(change), version: change.version };
  log.warn(fields, 'conflict: different contents have one timestamp, so their digests decided');
  metrics.conflicts.inc({ kind: change.kind }, count);
}
