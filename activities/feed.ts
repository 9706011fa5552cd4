import { setTimeout as delay } from 'node:timers/promises';
import { Context } from '@temporalio/activity';
import { ApplicationFailure } from '@temporalio/common';
import type { FeedActivities } from '../src/contract/activities';
import { FEED_LIMITS } from '../src/feed/limits';
import type { Logger } from '../src/observability/log';
import type { Settings } from '../src/settings/settings';
import type { Database } from '../src/store/database/database';
import { pruneEvents, readPruningHorizon } from '../src/store/feed/events';
import { pruneRecords } from '../src/store/history/prune';
import { withHeartbeat } from './heartbeat';
import { postNextEvents } from './webhook';

interface Deps {
  db: Database;
  log: Logger;
  settings: Pick<Settings, 'historyDays' | 'webhook'>;
}

/** `stopping` ends each activity early, with more to do, so that a worker need not be waited for. */
export function createFeedActivities({ db, log, settings }: Deps, stopping: AbortSignal): FeedActivities {
  /** Repeats a step that keeps its own progress in the store. Gives whether there may be more to do. */
  function repeat(
    step: (signal: AbortSignal) => Promise<'more' | 'idle' | 'yield'>,
    lingerMs = FEED_LIMITS.lingerMs,
  ): Promise<boolean> {
    const ended = new AbortController();
    const end = (): void => ended.abort();
    const endsAt = performance.now() + FEED_LIMITS.activityMs;
    for (const signal of [stopping, Context.current().cancellationSignal]) signal.addEventListener('abort', end);
    return withHeartbeat(async () => {
      for (let workedAt = performance.now(); !ended.signal.aborted && performance.now() < endsAt; ) {
        const outlook = await step(ended.signal);
        if (outlook === 'yield') break;
        if (outlook === 'more') workedAt = performance.now();
        else if (performance.now() - workedAt >= lingerMs) return false;
        else await delay(FEED_LIMITS.pollMs);
      }
      return true;
    }).finally(() => stopping.removeEventListener('abort', end));
  }

  return {
    // Workers follow the feed themselves. This ends the workflow in which release 0.2.0 did it.
    recordEvents: async () => false,

    async postEvents() {
      const { webhook } = settings;
      // A worker that has a webhook starts the workflow again.
      if (!webhook) return false;
      let hasProgressed = false;
      return repeat(async (signal) => {
        const result = await postNextEvents(db, webhook, signal);
        hasProgressed ||= result === 'more';
        if (typeof result === 'string') return result;
        if (signal.aborted) return 'yield';
        const { message, retryAfterMs: nextRetryDelay } = result;
        log.warn({ failure: message }, 'cannot deliver the webhook');
        // Pauses grow with each failed attempt of one activity, so a receiver that was working gets a new activity.
        if (hasProgressed && !nextRetryDelay) return 'yield';
        throw ApplicationFailure.create({ type: 'WEBHOOK_FAILED', message, nextRetryDelay, category: 'BENIGN' });
      });
    },

    async pruneExpired() {
      const before = await readPruningHorizon(db, settings.historyDays);
      return repeat(
        async () => ((await pruneEvents(db, before)) || (await pruneRecords(db, before)) ? 'more' : 'idle'),
        0,
      );
    },
  };
}
