import { Worker } from '@temporalio/worker';

/**
 * A worker whose workflow code has no time limit. The SDK cuts that code off after five seconds on the clock, and Node
 * then aborts with "async hook stack has become corrupted". A frozen host, or thousands of signals in one task, would
 * thus end a worker that has revocations to write. A longer limit would still cost a thread for each call into the
 * sandbox, which Node starts to keep the time.
 */
export class UntimedWorker extends Worker {
  protected static override createWorkflowCreator: typeof Worker.createWorkflowCreator = (bundle, options, logger) =>
    Worker.createWorkflowCreator(bundle, { ...options, isolateExecutionTimeoutMs: undefined as never }, logger);
}
