import { DefaultLogger, Runtime, type WorkerOptions } from '@temporalio/worker';
import {
  createBulkActivities,
  createFeedActivities,
  createPrivilegeActivities,
  createSyncActivities,
} from '../../activities';
import { FEED_TASK_QUEUE, RETRY_TASK_QUEUE, TASK_QUEUE } from '../contract/workflows';
import type { Logger } from '../observability/log';
import { SANDBOX_LIMIT } from '../temporal/sandbox';
import { startJobs } from './jobs';
import type { Resources } from './resources';
import type { Service } from './service';
import { createWorkerEncryption } from './worker-encryption';
import { pollTemporal } from './worker-polling';

/** For all waiting workflows together. Temporal enforces it across workers. */
const RETRIES_PER_SECOND = 10;

/** Temporal's own logs go into ours, with only the fields that cannot hold a payload. */
function installRuntime(log: Logger): void {
  const logger = new DefaultLogger('WARN', ({ level, message, meta }) => {
    // The queue of retries has only activities, by design.
    if (message.startsWith('No workflows registered')) return;
    const { workflowId, activityType, attempt, error } = meta ?? {};
    log[level === 'ERROR' ? 'error' : 'warn']({ workflowId, activityType, attempt, error }, message);
  });
  Runtime.install({
    logger,
    shutdownSignals: [],
    telemetryOptions: { logging: { filter: { core: 'WARN', other: 'ERROR' }, forward: {} } },
  });
}

function optionsOfWorkers(
  resources: Resources,
  { dataConverter, workflowBundle }: Pick<WorkerOptions, 'dataConverter' | 'workflowBundle'>,
  stopping: AbortSignal,
): WorkerOptions[] {
  const common = { ...SANDBOX_LIMIT, dataConverter, shutdownGraceTime: '10 seconds' } as const;
  const syncActivities = createSyncActivities(resources);
  return [
    {
      ...common,
      taskQueue: TASK_QUEUE,
      workflowBundle,
      activities: { ...syncActivities, ...createPrivilegeActivities(resources), ...createBulkActivities(resources) },
      // These bound the worker's memory. A workflow that is not cached is replayed, and histories are short.
      maxCachedWorkflows: 100,
      maxConcurrentWorkflowTaskExecutions: 32,
      maxConcurrentActivityTaskExecutions: 16,
      // Most workflows have only one task, so most polls are for new ones. By default two are, and workers stand idle.
      maxConcurrentWorkflowTaskPolls: 16,
      nonStickyToStickyPollRatio: 0.75,
      // How long a cached workflow's next message waits for a worker that has died.
      stickyQueueScheduleToStartTimeout: '3 seconds',
    },
    {
      ...common,
      taskQueue: RETRY_TASK_QUEUE,
      activities: syncActivities,
      maxTaskQueueActivitiesPerSecond: RETRIES_PER_SECOND,
      maxConcurrentActivityTaskExecutions: 4,
    },
    {
      ...common,
      taskQueue: FEED_TASK_QUEUE,
      workflowBundle,
      activities: createFeedActivities(resources, stopping),
      // With no cache there is no sticky queue, where a task would wait for a worker that has died.
      maxCachedWorkflows: 0,
      maxConcurrentWorkflowTaskExecutions: 4,
      maxConcurrentActivityTaskExecutions: 8,
    },
  ];
}

/** Runs the workflows and their activities, and the jobs. No failure of Temporal's stops a write or the feed. */
export function startWorker(resources: Resources): Service {
  const { settings, log } = resources;
  const stopping = new AbortController();
  installRuntime(log);
  const encryption = createWorkerEncryption(settings.temporal.payloadKeys, log);

  startJobs(resources, stopping.signal);
  const optionsUntil = (ended: AbortSignal): WorkerOptions[] =>
    optionsOfWorkers(resources, encryption.workerOptions, ended);
  const polling = pollTemporal(resources, optionsUntil, stopping.signal);
  return {
    async assertReady() {
      await encryption.assertHasKeys();
      polling.assertPolling();
    },
    async stop() {
      stopping.abort();
      await polling.stopped;
    },
  };
}
