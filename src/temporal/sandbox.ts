/**
 * For every `Worker.create` that runs workflows. Temporal's SDK cuts workflow code off after five seconds on the clock,
 * and Node then aborts with "async hook stack has become corrupted". A frozen host, or thousands of signals in one task,
 * would thus end a worker that has revocations to write. The SDK honours this option, but leaves it out of its types.
 */
export const NO_TIME_LIMIT: object = { isolateExecutionTimeout: '30 days' };
