import { once } from 'node:events';
import { join } from 'node:path';
import { DefaultLogger, NativeConnection, Runtime, Worker } from '@temporalio/worker';
import { createBulkActivities, createPrivilegeActivities, createSyncActivities } from '../../activities';
import { TASK_QUEUE } from '../../workflows/contract';
import { PrivsyncError } from '../model/errors';
import type { Logger } from '../observability/log';
import type { Resources } from '../resources';
import { retryUntil } from '../retry';
import { failureOf, type Service } from './service';

const BUNDLE = join(__dirname, '../../workflow-bundle.js');

/** Temporal's own logs go into ours, with only the fields that cannot hold a payload. */
function installRuntime(log: Logger): void {
  const logger = new DefaultLogger('WARN', ({ level, message, meta }) => {
    const { workflowId, activityType, attempt, error } = meta ?? {};
    log[level === 'ERROR' ? 'error' : 'warn']({ workflowId, activityType, attempt, error }, message);
  });
  Runtime.install({
    logger,
    shutdownSignals: [],
    telemetryOptions: { logging: { filter: { core: 'WARN', other: 'ERROR' }, forward: {} } },
  });
}

export function startWorker(resources: Resources): Service {
  const { settings, log } = resources;
  const { namespace, connectionOptions } = settings.temporal;
  const stopping = new AbortController();
  let worker: Worker | undefined;
  installRuntime(log);
  resources.readiness.push(async () => {
    if (worker?.getState() !== 'RUNNING') throw new PrivsyncError('TEMPORAL_UNAVAILABLE', 'The worker is not polling.');
  });

  async function connect(): Promise<[NativeConnection, Worker]> {
    const connection = await NativeConnection.connect(connectionOptions);
    try {
      // A namespace that is missing would end the worker later, so it is waited for here.
      await connection.workflowService.describeNamespace({ namespace: namespace ?? 'default' });
      const created = await Worker.create({
        connection,
        namespace,
        taskQueue: TASK_QUEUE,
        workflowBundle: { codePath: BUNDLE },
        activities: {
          ...createSyncActivities(resources),
          ...createPrivilegeActivities(resources),
          ...createBulkActivities(resources),
        },
        // These bound the worker's memory. A workflow that is not cached is replayed, and histories are short.
        maxCachedWorkflows: 300,
        maxConcurrentWorkflowTaskExecutions: 32,
        maxConcurrentActivityTaskExecutions: 16,
        // How long a cached workflow's next message waits for a worker that has died.
        stickyQueueScheduleToStartTimeout: '3 seconds',
        shutdownGraceTime: '10 seconds',
      });
      return [connection, created];
    } catch (error) {
      await connection.close();
      throw error;
    }
  }

  async function run(): Promise<void> {
    const connected = await retryUntil(stopping.signal, connect, {
      onFailure: (error) =>
        log.warn({ error }, 'cannot connect to Temporal; check TEMPORAL_ADDRESS and TEMPORAL_NAMESPACE'),
    }).catch(() => undefined);
    if (!connected) return;
    const [connection, created] = connected;
    worker = created;
    log.info({ taskQueue: TASK_QUEUE }, 'worker started');
    await created.runUntil(async () => stopping.signal.aborted || once(stopping.signal, 'abort'));
    await connection.close();
  }

  const running = run();
  return {
    failed: failureOf(running),
    async stop() {
      stopping.abort();
      await running.catch(() => {});
    },
  };
}
