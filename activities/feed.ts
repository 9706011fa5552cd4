import { Context } from '@temporalio/activity';
import { ApplicationFailure } from '@temporalio/common';
import type { FeedActivities } from '../src/contract/activities';
import { FEED_LIMITS } from '../src/feed/limits';
import type { Logger } from '../src/observability/log';
import type { Settings } from '../src/settings/settings';
import type { Database } from '../src/store/database/database';
import { pruneEvents, readPruningHorizon } from '../src/store/feed/events';
import { readDueWebhook } from '../src/store/feed/webhook';
import { pruneRecords } from '../src/store/history/prune';
import { withHeartbeat } from './heartbeat';
import { attemptPost } from './webhook';

interface Deps {
  db: Database;
  log: Logger;
  settings: Pick<Settings, 'historyDays' | 'webhook'>;
}

/** `stopping` ends each activity early, so that a worker need not be waited for. */
export function createFeedActivities({ db, log, settings }: Deps, stopping: AbortSignal): FeedActivities {
  return {
    // Workers follow the feed themselves. This ends the workflow in which release 0.2.0 did it.
    recordEvents: async () => false,

    // Whenever this ends the workflow too soon, a worker that has a webhook starts it again.
    async postEvents() {
      const { webhook } = settings;
      const stored = await readDueWebhook(db);
      if (!webhook || !stored?.awaitsWorkflow) return false;
      const message = await withHeartbeat(() => attemptPost({ db, log }, webhook, stored, stopping));
      if (message) throw ApplicationFailure.create({ type: 'WEBHOOK_FAILED', message, category: 'BENIGN' });
      return false;
    },

    async pruneExpired() {
      const before = await readPruningHorizon(db, settings.historyDays);
      const endsAt = performance.now() + FEED_LIMITS.pruneMs;
      const { cancellationSignal } = Context.current();
      return withHeartbeat(async () => {
        while ((await pruneEvents(db, before)) || (await pruneRecords(db, before))) {
          if (stopping.aborted || cancellationSignal.aborted || performance.now() > endsAt) return true;
        }
        return false;
      });
    },
  };
}
