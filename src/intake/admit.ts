import { setTimeout as delay } from 'node:timers/promises';
import type { Client } from '@temporalio/client';
import { concurrently } from '../async/concurrently';
import { type Change, collapse, type FullDelivery, type Rejection } from '../model/change';
import { formatKey } from '../model/entities';
import { PrivsyncError } from '../model/errors';
import {
  DEFAULT_WORKFLOWS_AT_ONCE,
  FULL_INBOX_TIMEOUT_MS,
  HEAD_START_MS,
  MAX_SAFE_HISTORY,
  MAX_SIGNAL_BYTES,
  MAX_UNWRITTEN,
  POLL_MS,
  SIGNALS_AT_ONCE,
} from '../model/thresholds';
import type { Logger } from '../observability/log';
import type { Metrics } from '../observability/metrics';
import type { Database } from '../store/database/database';
import { type Admitted, addToInbox, type Load, measureLoad } from '../store/sync/inbox';
import { storeParcel } from '../store/sync/parcels';
import { findWorkflow } from '../temporal/client';
import { deliverToWorkflow } from '../temporal/deliver';

/** The library has only the first two. */
export interface AdmitDeps {
  db: Database;
  temporal: Client;
  log?: Logger;
  metrics?: Metrics;
  settings?: { workflowsAtOnce: number };
}

/**
 * A `request`, over HTTP or the library, is answered once its workflows exist. Messages from the `bus` get theirs now
 * if there is room, and otherwise later. A `backlog` that is being caught up gets none.
 */
type Source = 'request' | 'bus' | 'backlog';

/** Why Temporal will never run a workflow, by the workflow's id. */
export type RefusedWorkflows = ReadonlyMap<string, Rejection>;

/** One delivery for each entity, which carries its newest change. */
export function toDeliveries(changes: readonly Change[], receivedAt = Date.now()): FullDelivery[] {
  const newest = new Map<string, FullDelivery>();
  for (const change of changes) {
    const key = formatKey(change);
    newest.set(key, collapse(newest.get(key), { ...change, receivedAt, messages: 1, conflicts: 0 }));
  }
  return [...newest.values()];
}

async function signalWorkflows({ temporal, db }: AdmitDeps, deliveries: FullDelivery[]): Promise<RefusedWorkflows> {
  const refused = new Map<string, Rejection>();
  await concurrently(deliveries, SIGNALS_AT_ONCE, async (delivery) => {
    const { content, ...byReference } = delivery;
    const isLarge = Buffer.byteLength(JSON.stringify(content)) > MAX_SIGNAL_BYTES;
    if (isLarge) await storeParcel(db, delivery);
    const cause = await deliverToWorkflow(temporal, isLarge ? byReference : delivery, content?.tenantId ?? null);
    if (!cause) return;
    const message = `Temporal refuses this entity's workflow (${cause}). The message is applied without one`;
    refused.set(formatKey(delivery), { code: 'WORKFLOW_REFUSED', field: 'id', message });
  });
  return refused;
}

/** While PostgreSQL is down, a workflow holds the only copy of its message. If it cannot do so safely, the outage is thrown. */
async function signalInOutage(deps: AdmitDeps, deliveries: FullDelivery[], outage: Error): Promise<void> {
  await concurrently(deliveries, SIGNALS_AT_ONCE, async (delivery) => {
    // A history that no worker reads grows until Temporal ends the workflow, with every message that it holds.
    const run = await findWorkflow(deps.temporal, formatKey(delivery));
    if (run?.status.name !== 'RUNNING') return;
    if ((run.historySize ?? 0) >= MAX_SAFE_HISTORY.bytes || run.historyLength >= MAX_SAFE_HISTORY.events) throw outage;
  });
  if ((await signalWorkflows(deps, deliveries)).size > 0) throw outage;
  for (const { receivedAt } of deliveries) deps.metrics?.noteUnwritten(receivedAt);
}

/** Resolves once the inbox is not full. Until then a consumer's messages stay on the broker. */
export async function waitForRoom(db: Database, signal?: AbortSignal): Promise<Load> {
  for (const deadline = Date.now() + FULL_INBOX_TIMEOUT_MS; ; await delay(POLL_MS, undefined, { signal })) {
    const load = await measureLoad(db);
    if (load.unwritten < MAX_UNWRITTEN) return load;
    if (Date.now() > deadline) {
      throw new PrivsyncError(
        'WAIT_TIMED_OUT',
        `${load.unwritten} messages wait to be written. Check that a worker runs.`,
      );
    }
  }
}

/** Workflows are far slower than batches, so they get a head start only while few others are in flight. */
async function enterInbox(
  deps: AdmitDeps,
  deliveries: FullDelivery[],
  source: Source,
  signal?: AbortSignal,
): Promise<Admitted['stage']> {
  const { db, settings: { workflowsAtOnce } = { workflowsAtOnce: DEFAULT_WORKFLOWS_AT_ONCE } } = deps;
  const { inFlight } = await (source === 'request' ? measureLoad(db) : waitForRoom(db, signal));
  const hasHeadStart = source !== 'backlog' && inFlight + deliveries.length <= workflowsAtOnce;
  const stage = hasHeadStart || source === 'request' ? 'started' : source === 'bus' ? 'owed' : undefined;
  await addToInbox(db, { deliveries, stage }, hasHeadStart ? HEAD_START_MS : 0);
  return stage;
}

/** The one way in for messages. Once it resolves, no crash can lose them. Repeating it is harmless. */
export async function admit(
  deps: AdmitDeps,
  changes: readonly Change[],
  source: Source,
  { receivedAt, signal }: { receivedAt?: number; signal?: AbortSignal } = {},
): Promise<RefusedWorkflows> {
  const deliveries = toDeliveries(changes, receivedAt);
  if (deliveries.length === 0) return new Map();
  const stage = await enterInbox(deps, deliveries, source, signal).catch((error: unknown) => {
    if (source !== 'request' || !(error instanceof PrivsyncError)) throw error;
    return signalInOutage(deps, deliveries, error);
  });
  if (stage !== 'started') return new Map();

  const signalling = signalWorkflows(deps, deliveries);
  if (source === 'request') return signalling;
  // A consumer does not wait for Temporal. If a signal fails, a batch writes the message, and its workflow is owed.
  signalling.catch((error: unknown) =>
    deps.log?.warn({ error }, 'cannot start workflows; the messages are written without them, and they start later'),
  );
  return new Map();
}
