import { defineSearchAttributeKey, type QueryDefinition, type SignalDefinition } from '@temporalio/common';
import type { Progress } from '../model/bulk';
import type { Delivery, Outcome } from '../model/change';
import { type EntityKey, formatKey, type Kind, type Role } from '../model/entities';
import type { DatedSummary } from '../model/summary';
import type { Version } from '../model/version';

// Open workflows and other programs depend on every name in this file. None may change.

export const TASK_QUEUE = 'privsync';
export const RETRY_TASK_QUEUE = 'privsync-retries';
export const SYNC_WORKFLOW = 'syncEntity';
export const SUMMARY_WORKFLOW = 'getPrivilegeSummary';
export const ROLE_ANCESTRY_WORKFLOW = 'getRoleAncestry';
export const IMPORT_WORKFLOW = 'importMessages';
export const RECONCILE_WORKFLOW = 'reconcileDump';
export const RECONCILE_TENANT_WORKFLOW = 'reconcileTenant';

/** The webhook and the pruning have a queue of their own, so that a backlog of entities' workflows cannot hold them up. */
export const FEED_TASK_QUEUE = 'privsync-feed';
export const WEBHOOK_WORKFLOW = { type: 'deliverWebhook', id: 'webhook' };
export const PRUNE_WORKFLOW = 'pruneHistory';
export const PRUNE_SCHEDULE = 'privsync-prune';

/** The id of an entity's workflow, such as `user:u1`. */
export function entityWorkflowId(kind: Kind, id: string): string {
  return formatKey({ kind, id });
}

export interface SyncStatus {
  state: 'applying' | 'waiting' | 'synced';
  /** Null until the write commits. */
  outcome: Outcome | null;
  version: Version | null;
  /** The first 20 missing references. */
  waitingFor: EntityKey[];
  waitingCount: number;
}

export interface SummaryRequest {
  userId: string;
  serverId?: string;
  accountId?: string;
}

export interface RoleAncestryRequest {
  roleIds: string[];
  /** Fail with `ANCESTRY_BROKEN` if any role's ancestry is broken. */
  strict?: boolean;
  /** Give `roles` in place of `ancestry`. */
  flatten?: boolean;
}

export type DatedRoleAncestry =
  /** For each id, the role and then its ancestors. The list is empty if the chain is broken. */
  | { asOf: string; ancestry: Record<string, Role[]> }
  /** The roles with sound chains, and their ancestors, each once. */
  | { asOf: string; roles: Role[] };

// These are what `defineQuery` and `defineSignal` return. Written out, they spare clients the workflow runtime.
export const syncStatusQuery = { type: 'query', name: 'syncStatus' } as QueryDefinition<SyncStatus>;
export const privilegeSummaryQuery = {
  type: 'query',
  name: 'privilegeSummary',
} as QueryDefinition<DatedSummary | null>;
export const progressQuery = { type: 'query', name: 'progress' } as QueryDefinition<Progress>;
export const deliverSignal = { type: 'signal', name: 'deliver' } as SignalDefinition<[Delivery]>;
export const wakeSignal = { type: 'signal', name: 'wake' } as SignalDefinition;

export const SEARCH_ATTRIBUTES = {
  tenant: defineSearchAttributeKey('PrivsyncTenant', 'KEYWORD'),
  state: defineSearchAttributeKey('PrivsyncState', 'KEYWORD'),
  waitingFor: defineSearchAttributeKey('PrivsyncWaitingFor', 'KEYWORD_LIST'),
};
