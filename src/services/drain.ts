import { recordWrites } from '../observability/writes';
import { settleAbandonedGroup } from '../store/scim/unfinished-groups';
import { writeBatch } from '../store/sync/write-deliveries';
import type { Resources } from './resources';

// These write what no workflow or request wrote in time. They do without Temporal, so that no backlog, throttle or
// outage there can hold up a revocation.

type Deps = Pick<Resources, 'db' | 'log' | 'metrics'>;

export async function drainInbox(deps: Deps, isCatalog: boolean): Promise<boolean> {
  const writes = await writeBatch(deps.db, isCatalog);
  if (writes.length > 0) deps.log.info({ outcomes: recordWrites(deps, writes) }, 'batch applied');
  return writes.length > 0;
}

export async function drainGroups(deps: Deps): Promise<boolean> {
  const group = await settleAbandonedGroup(deps.db);
  if (!group) return false;
  const outcomes = recordWrites(deps, group.written);
  deps.log.warn({ entity: `role:${group.id}`, outcomes }, 'unfinished group settled');
  return true;
}
