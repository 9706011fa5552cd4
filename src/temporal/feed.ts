import { type Client, ScheduleAlreadyRunning } from '@temporalio/client';
import { FEED_TASK_QUEUE, PRUNE_SCHEDULE, PRUNE_WORKFLOW, WEBHOOK_WORKFLOW } from '../contract/workflows';
import { callTemporal } from './client';

/** A wait for a result may hang on a connection that has died, so it is given up after this long. */
const RESULT_TIMEOUT_MS = 60_000;

/**
 * Starts the workflow unless it runs already, and resolves once it may have ended, in whatever way. Waiting for a
 * result is no action of Temporal's, as a query or a signal would be.
 */
export async function runWebhookWorkflow(temporal: Client): Promise<void> {
  const { type, id } = WEBHOOK_WORKFLOW;
  const options = { workflowId: id, taskQueue: FEED_TASK_QUEUE, workflowIdConflictPolicy: 'USE_EXISTING' } as const;
  const handle = await callTemporal(temporal, () => temporal.workflow.start(type, options));
  await temporal.withDeadline(Date.now() + RESULT_TIMEOUT_MS, () => handle.result()).catch(() => {});
}

/** A schedule that exists is left as it is, since an operator may have paused it or chosen another time. */
export async function createPruneSchedule(temporal: Client): Promise<void> {
  await callTemporal(temporal, () =>
    temporal.schedule
      .create({
        scheduleId: PRUNE_SCHEDULE,
        spec: { intervals: [{ every: '1 day' }] },
        action: {
          type: 'startWorkflow',
          workflowType: PRUNE_WORKFLOW,
          workflowId: 'prune',
          taskQueue: FEED_TASK_QUEUE,
        },
      })
      .catch((error: unknown) => {
        if (!(error instanceof ScheduleAlreadyRunning)) throw error;
      }),
  );
}
