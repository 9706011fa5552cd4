import { FEED_LIMITS } from '../../feed/limits';
import type { Queryable } from '../database/database';

// A webhook starts at the end of the feed. One that was switched off goes on from the oldest event that it has missed.
const REGISTER = `
  insert into privsync.webhook (delivered_through, in_use_until)
  select position, now() + interval '7 days' from privsync.feed_end
  on conflict (singleton) do update
  set in_use_until = excluded.in_use_until,
      delivered_through = greatest(webhook.delivered_through, (select pruned_position from privsync.feed))`;

/** Workers renew the seven days once an hour. */
export const IS_RENEWED = "in_use_until > now() + interval '6 days 23 hours'";

/** Notes in the store that this worker has a webhook. */
export async function keepWebhookInUse(db: Queryable): Promise<void> {
  if ((await db.query(`select from privsync.webhook where ${IS_RENEWED}`)).length === 0) await db.write(REGISTER);
}

/** Positions are in the feed. */
export interface WebhookRow {
  deliveredThrough: number;
  /** If this is further, it is the end of the post in hand. */
  postingThrough: number;
  /** That post has failed, and its retries are left to the workflow for now. */
  awaitsWorkflow: boolean;
  feedEnd: number;
  maxEvents: number;
  splits: number;
  lastFailure: string | null;
}

// A pause that is longer than any that is made is from a clock that has since been put back.
const IS_DUE = `(paused_until <= now() or paused_until > now() + interval '${2 * FEED_LIMITS.retryAfterMs} ms')`;

export const DUE_WEBHOOK = `
  select delivered_through::float8 as "deliveredThrough", posting_through::float8 as "postingThrough",
         posting_through > delivered_through
         and paused_until between now() - interval '${FEED_LIMITS.retryWaitMs} ms' and now() as "awaitsWorkflow",
         position::float8 as "feedEnd", max_events as "maxEvents", splits, last_failure as "lastFailure"
  from privsync.webhook, privsync.feed_end where delivered_through < position and ${IS_DUE}`;

/** Gives undefined unless there are events to post now. */
export async function readDueWebhook(db: Queryable): Promise<WebhookRow | undefined> {
  return (await db.query<WebhookRow>(DUE_WEBHOOK))[0];
}

const SAVE = `
  update privsync.webhook
  set delivered_through = $4, posting_through = $5, max_events = $6, splits = $7, last_failure = $8,
      paused_until = coalesce(now() + $9 * interval '1 ms', '-infinity')
  where (delivered_through, posting_through, splits) = ($1, $2, $3) and (not $10 or ${IS_DUE}) returning true`;

/**
 * Gives false, and changes nothing, if another worker has moved the webhook on since `from` was read. A claim also
 * fails during a pause. Without `pauseMs`, any worker goes on at once.
 */
export async function saveWebhook(
  db: Queryable,
  from: WebhookRow,
  change: Partial<WebhookRow>,
  { pauseMs, isClaim = false }: { pauseMs?: number; isClaim?: boolean } = {},
): Promise<boolean> {
  const { deliveredThrough, postingThrough, maxEvents, splits, lastFailure } = { ...from, ...change };
  const expected = [from.deliveredThrough, from.postingThrough, from.splits];
  const values = [...expected, deliveredThrough, postingThrough, maxEvents, splits, lastFailure, pauseMs, isClaim];
  return (await db.write(SAVE, values)).length > 0;
}
