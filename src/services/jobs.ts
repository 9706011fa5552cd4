import { setTimeout as delay } from 'node:timers/promises';
import { attemptPost } from '../../activities/webhook';
import { repeatUntil, retryUntil } from '../async/retry';
import { OUTCOME_KEPT_MS, POLL_MS } from '../model/thresholds';
import type { WebhookSettings } from '../settings/webhook';
import { keepWebhookInUse, readDueWebhook } from '../store/feed/webhook';
import { type DueWork, findDueRows, findDueWork } from '../store/sync/due-work';
import { createPruneSchedule, runWebhookWorkflow } from '../temporal/feed';
import { forgetOutcomes, startOwed, wakeWaiters } from './dispatch';
import { drainGroups, drainInbox } from './drain';
import { createFollower } from './follower';
import type { Resources } from './resources';

interface Job {
  /** It completes "cannot …" in the log. */
  purpose: string;
  /** A job without this is always due. */
  when?: keyof DueWork;
  /** It is repeated for as long as it gives true, or fails. */
  step(): Promise<boolean>;
}

/** Temporal may lose the schedule, as when it is restored or its namespace is made anew. */
const SCHEDULE_CHECK_MS = 6 * 3_600_000;

const pause = (ms: number): Promise<false> => delay(ms, false, { ref: false });

/** A worker makes each post's first attempt, so that no throttle or outage of Temporal delays it. A workflow retries. */
function listWebhookJobs(resources: Resources, webhook: WebhookSettings, stopping: AbortSignal): Job[] {
  async function post(): Promise<boolean> {
    await keepWebhookInUse(resources.db);
    const stored = await readDueWebhook(resources.db);
    return stored?.awaitsWorkflow === false && !(await attemptPost(resources, webhook, stored, stopping));
  }
  const retry = (): Promise<false> => runWebhookWorkflow(resources.temporal).then(() => false);
  return [
    { purpose: 'post to the webhook', when: 'post', step: post },
    { purpose: 'retry the webhook', when: 'failedPost', step: retry },
  ];
}

function listJobs(resources: Resources, stopping: AbortSignal): Job[] {
  const { db, temporal, settings } = resources;
  const takeTurn = createFollower(resources);

  async function follow(): Promise<boolean> {
    // A new webhook's place is noted first, so that it gets every event that this worker makes.
    if (settings.webhook) await keepWebhookInUse(db);
    // After the last turn, a pause lets writes gather and share a round.
    return (await takeTurn()) || pause(POLL_MS);
  }
  // The pause comes first, so that workflows which an outage cut off have the time to repeat their writes.
  async function forgetOldOutcomes(): Promise<false> {
    await pause(OUTCOME_KEPT_MS);
    while (await forgetOutcomes(resources));
    return false;
  }
  const keepSchedule = (): Promise<false> => createPruneSchedule(temporal).then(() => pause(SCHEDULE_CHECK_MS));

  return [
    // The catalog has its own writer, so that users never wait for its lock. Users have two, so that one goes on while
    // the other writes a large batch, or waits for a user whom an import has locked.
    { purpose: 'write the inbox', when: 'catalogRows', step: () => drainInbox(resources, true) },
    { purpose: 'write the inbox', when: 'otherRows', step: () => drainInbox(resources, false) },
    { purpose: 'write the inbox', when: 'otherRows', step: () => drainInbox(resources, false) },
    { purpose: 'settle unfinished groups', when: 'groups', step: () => drainGroups(resources) },
    { purpose: 'signal workflows', when: 'waiters', step: () => wakeWaiters(resources) },
    { purpose: 'signal workflows', when: 'owed', step: () => startOwed(resources) },
    { purpose: 'delete old outcomes', step: forgetOldOutcomes },
    { purpose: "work out the feed's events", when: 'feed', step: follow },
    { purpose: 'create the schedule that prunes the history', step: keepSchedule },
    ...(settings.webhook ? listWebhookJobs(resources, settings.webhook, stopping) : []),
  ];
}

/**
 * All that a worker does besides workflows, until `stopping` is aborted. Polls find the jobs that are due, and none
 * waits for another. Each keeps its progress in PostgreSQL, so a step that is cut off is taken again.
 */
export function startJobs(resources: Resources, stopping: AbortSignal): void {
  const idle = new Set(listJobs(resources, stopping));
  const warn = (purpose: string) => (error: unknown) => resources.log.warn({ error }, `cannot ${purpose}`);

  async function run(job: Job): Promise<void> {
    idle.delete(job);
    const onFailure = warn(job.purpose);
    while (!stopping.aborted && (await retryUntil(stopping, job.step, { onFailure }).catch(() => false)));
    idle.add(job);
  }
  function runDue(due: DueWork): void {
    for (const job of [...idle]) if (!job.when || due[job.when]) void run(job);
  }
  const options = { pauseMs: POLL_MS, onFailure: warn('look for work') };
  for (const find of [findDueRows, findDueWork])
    void repeatUntil(stopping, () => find(resources.db).then(runDue), options);
}
