import type { Client } from '@temporalio/client';
import { concurrently } from '../async/concurrently';
import type { Decoded } from '../messages/decode';
import type { Change, Rejection } from '../model/change';
import { collapse, DEFAULT_WORKFLOWS_AT_ONCE } from '../model/change';
import { formatKey } from '../model/entities';
import { PrivsyncError } from '../model/errors';
import type { Metrics } from '../observability/metrics';
import type { Queryable } from '../store/database/database';
import { addForWorkflows, type FullDelivery } from '../store/sync/inbox';
import { storeLargeMessage } from '../store/sync/large-messages';
import { measureLoad } from '../store/sync/owed-workflows';
import { findWorkflow } from '../temporal/client';
import { deliverToWorkflow } from '../temporal/deliver';

export interface HandOverDeps {
  temporal: Client;
  db: Queryable;
  metrics?: Metrics;
  settings?: { workflowsAtOnce: number };
}

/** Why Temporal will never run a workflow, by the workflow's id. */
export type RefusedWorkflows = ReadonlyMap<string, Rejection>;

const CALLS_AT_ONCE = 32;

/** Far below Temporal's 2 MB, because every signal stays in a history that should be quick to replay. */
const MAX_CARRIED_BYTES = 32 * 1024;

/** Well below the sizes at which Temporal refuses signals, or ends the workflow. */
const MAX_HISTORY = { bytes: 10 * 1024 * 1024, events: 5000 };

/** One delivery for each entity, which carries its newest change. */
export function toDeliveries(changes: readonly Change[]): FullDelivery[] {
  const receivedAt = Date.now();
  const newest = new Map<string, FullDelivery>();
  for (const change of changes) {
    const key = formatKey(change);
    newest.set(key, collapse(newest.get(key), { ...change, receivedAt, messages: 1, conflicts: 0 }));
  }
  return [...newest.values()];
}

export async function startWorkflows(
  { temporal, db }: HandOverDeps,
  deliveries: FullDelivery[],
): Promise<RefusedWorkflows> {
  const refused = new Map<string, Rejection>();
  await concurrently(deliveries, CALLS_AT_ONCE, async (delivery) => {
    const { content, ...byReference } = delivery;
    const isLarge = Buffer.byteLength(JSON.stringify(content)) > MAX_CARRIED_BYTES;
    if (isLarge) await storeLargeMessage(db, delivery);
    const cause = await deliverToWorkflow(temporal, isLarge ? byReference : delivery, content?.tenantId ?? null);
    if (!cause) return;
    const message = `Temporal refuses this entity's workflow (${cause}). The message is applied without one`;
    refused.set(formatKey(delivery), { code: 'WORKFLOW_REFUSED', field: 'id', message });
  });
  return refused;
}

/** A history that no worker reads grows until Temporal ends the workflow, with every message that it holds. */
async function hasRoomInHistory(temporal: Client, delivery: FullDelivery): Promise<boolean> {
  const run = await findWorkflow(temporal, formatKey(delivery));
  if (run?.status.name !== 'RUNNING') return true;
  return (run.historySize ?? 0) < MAX_HISTORY.bytes && run.historyLength < MAX_HISTORY.events;
}

/** While PostgreSQL is down, a workflow holds the only copy of its message. If it cannot do so safely, the outage is thrown. */
async function handOverInOutage(
  deps: HandOverDeps,
  deliveries: FullDelivery[],
  outage: Error,
): Promise<RefusedWorkflows> {
  await concurrently(deliveries, CALLS_AT_ONCE, async (delivery) => {
    if (!(await hasRoomInHistory(deps.temporal, delivery))) throw outage;
  });
  const refused = await startWorkflows(deps, deliveries);
  if (refused.size > 0) throw outage;
  for (const { receivedAt } of deliveries) deps.metrics?.noteUnwritten(receivedAt);
  return refused;
}

/** Resolves once each change is safe and its workflow exists, unless Temporal refuses that. Repeating it is harmless. */
export async function handOver(deps: HandOverDeps, changes: readonly Change[]): Promise<RefusedWorkflows> {
  const deliveries = toDeliveries(changes);
  try {
    const { inFlight } = await measureLoad(deps.db);
    // Behind more workflows than that, one would not write its message in time, so a batch need not wait for it.
    const hasHeadStart = inFlight + deliveries.length <= (deps.settings?.workflowsAtOnce ?? DEFAULT_WORKFLOWS_AT_ONCE);
    await addForWorkflows(deps.db, deliveries, { hasHeadStart });
  } catch (error) {
    if (!(error instanceof PrivsyncError)) throw error;
    return handOverInOutage(deps, deliveries, error);
  }
  return startWorkflows(deps, deliveries);
}

/** What the sender of a message is told. */
export type SendResult =
  { status: 'accepted'; workflowId: string } | { status: 'ignored' } | { status: 'rejected'; error: Rejection };

export function toResult(decoded: Decoded, refused?: RefusedWorkflows): SendResult {
  if (decoded.status === 'ignored') return { status: 'ignored' };
  if (decoded.status === 'rejected') return { status: 'rejected', error: decoded.error };
  const workflowId = formatKey(decoded.change);
  const error = refused?.get(workflowId);
  return error ? { status: 'rejected', error } : { status: 'accepted', workflowId };
}
