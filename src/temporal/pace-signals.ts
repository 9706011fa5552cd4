import { setTimeout as delay } from 'node:timers/promises';
import { describeError } from '../model/errors';

/*
 * Under a namespace's quota, Temporal serves signals before workers' polls. A caller that signals as fast as it may
 * thus stops every workflow of the namespace until it is done.
 */

/** Each signal leads to a poll and a completion, so this fills three quarters of the quota. */
const SHARE_OF_QUOTA = 1 / 4;

/** What Temporal accepts in this time after its first refusal is taken as the quota. */
const MEASURE_MS = 1000;

/** The quota is then forgotten, since it may have been raised, or others may have been using it. */
const PACED_MS = 60_000;

const MIN_SIGNALS_PER_SECOND = 2;

/** Temporal also throttles the signals of one busy workflow, which says nothing of the quota. */
const isOverQuota = (error: unknown): boolean => /rate limit/i.test(describeError(error));

export type Pace = <T>(signal: () => Promise<T>) => Promise<T>;

/** Sends signals at once until one is over the quota, and then at a pace that leaves room for the workers. */
export function createSignalPace(): Pace {
  let refusedAt = -Infinity;
  let accepted = 0;
  let nextTurnAt = 0;

  return async (signal) => {
    const now = performance.now();
    const isMeasuring = now < refusedAt + MEASURE_MS;
    if (!isMeasuring && now < refusedAt + PACED_MS) {
      const perSecond = Math.max(MIN_SIGNALS_PER_SECOND, (SHARE_OF_QUOTA * accepted * 1000) / MEASURE_MS);
      const turnAt = Math.min(Math.max(now, nextTurnAt), refusedAt + PACED_MS);
      nextTurnAt = turnAt + 1000 / perSecond;
      await delay(turnAt - now);
    }
    try {
      const result = await signal();
      if (isMeasuring) accepted++;
      return result;
    } catch (error) {
      if (isOverQuota(error) && now >= refusedAt + PACED_MS) [refusedAt, accepted] = [performance.now(), 0];
      throw error;
    }
  };
}
