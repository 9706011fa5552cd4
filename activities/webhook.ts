import { FEED_LIMITS } from '../src/feed/limits';
import { bodyOf, fitPost, withoutLists } from '../src/feed/posts';
import type { Logger } from '../src/observability/log';
import type { WebhookSettings } from '../src/settings/webhook';
import type { Database } from '../src/store/database/database';
import { readEvents } from '../src/store/feed/events';
import { saveWebhook, type WebhookRow } from '../src/store/feed/webhook';
import { postWebhook } from './post-webhook';

/** A post is left to its worker for this long after its time-out, to store the result. */
const SAVE_MS = 1000;

/** Makes one attempt at the next post, unless another worker is first. If the same post must be made again, it says why. */
export async function attemptPost(
  { db, log }: { db: Database; log: Pick<Logger, 'warn'> },
  settings: WebhookSettings,
  stored: WebhookRow,
  signal?: AbortSignal,
  limits = FEED_LIMITS,
): Promise<string | undefined> {
  const { deliveredThrough, postingThrough, feedEnd, maxEvents } = stored;
  const isRetry = postingThrough > deliveredThrough;
  const end = isRetry ? postingThrough : feedEnd;
  const limit = Math.max(1, maxEvents);
  const range = { after: String(deliveredThrough), before: String(end + 1) };
  const rows = await readEvents(db, { ...range, only: settings.only, limit });
  const events = rows.map(({ event }) => (maxEvents > 0 ? event : withoutLists(event)));
  const items = fitPost(events, limits.bytesPerPost);
  // A post that has all that is left goes on to the end, past the events that `only` left out.
  const through = items.length === rows.length && rows.length < limit ? end : Number(rows[items.length - 1]?.position);

  // The post's end is stored first, so that every retry has the same events under the same id. An earlier release may
  // have begun one that is too large, which is then split.
  const row = { ...stored, postingThrough: through, splits: stored.splits + Number(isRetry && through !== end) };
  if (!(await saveWebhook(db, stored, row, { pauseMs: limits.postTimeoutMs + SAVE_MS, isClaim: true }))) return;

  const post = { id: `msg_${items.at(-1)?.id}${row.splits > 0 ? `_${row.splits}` : ''}`, body: bodyOf(items) };
  const failure = items.length > 0 && (await postWebhook(settings, post, { timeoutMs: limits.postTimeoutMs, signal }));
  if (!failure) {
    const larger = Math.min(maxEvents + 1, limits.eventsPerPost);
    await saveWebhook(db, row, { deliveredThrough: through, maxEvents: larger, lastFailure: null });
    return;
  }
  // A worker that stops leaves the post to the next.
  if (signal?.aborted) {
    await saveWebhook(db, row, {});
    return;
  }

  log.warn({ failure: failure.message }, 'cannot deliver the webhook');
  const mustSplit = failure.status === 413 ? maxEvents > 0 : failure.isTimeout && items.length > 1;
  const split = { postingThrough: deliveredThrough, maxEvents: Math.floor(items.length / 2), splits: row.splits + 1 };
  const pauseMs = Math.min(failure.retryAfterMs ?? 0, limits.retryAfterMs);
  await saveWebhook(db, row, { ...(mustSplit && split), lastFailure: failure.message }, { pauseMs });
  return mustSplit ? undefined : failure.message;
}
