import { Context } from '@temporalio/activity';

/** For an activity that may take minutes. Its heartbeat lets another worker take it over within seconds of a crash. */
export async function withHeartbeat<T>(work: () => Promise<T>): Promise<T> {
  const context = Context.current();
  const timer = setInterval(() => context.heartbeat(), 1000);
  try {
    return await work();
  } finally {
    clearInterval(timer);
  }
}
