import { setTimeout as delay } from 'node:timers/promises';

interface RetryOptions {
  maxDelayMs?: number;
  onFailure?(error: unknown): void;
}

/** Repeats the work, ever more slowly, until it succeeds. Once `signal` is aborted, the last failure is thrown. */
export async function retryUntil<T>(
  signal: AbortSignal,
  work: () => Promise<T>,
  { maxDelayMs = 3000, onFailure }: RetryOptions = {},
): Promise<T> {
  for (let pause = 200; ; pause *= 2) {
    try {
      return await work();
    } catch (error) {
      if (signal.aborted) throw error;
      onFailure?.(error);
      await delay(Math.min(pause, maxDelayMs), undefined, { signal }).catch(() => Promise.reject(error));
    }
  }
}

/** Takes the step again and again until `signal` is aborted. It pauses unless the step gives true, for "there is more". */
export async function repeatUntil(
  signal: AbortSignal,
  step: () => Promise<unknown>,
  { pauseMs, ...retryOptions }: RetryOptions & { pauseMs: number },
): Promise<void> {
  while (!signal.aborted) {
    const hasMore = await retryUntil(signal, step, retryOptions).catch(() => false);
    if (hasMore !== true) await delay(pauseMs, undefined, { signal }).catch(() => {});
  }
}
