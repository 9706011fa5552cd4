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

const STATE = `
  select delivered_through < (select position from privsync.feed_end) as "isBehind"
  from privsync.webhook where ${IS_RENEWED}`;

/** Notes in the store that this worker has a webhook, and gives whether that has events to deliver. */
export async function keepWebhookInUse(db: Queryable): Promise<boolean> {
  const [state] = await db.query<{ isBehind: boolean }>(STATE);
  if (!state) await db.write(REGISTER);
  return state?.isBehind ?? false;
}

/** Positions are in the feed. */
export interface WebhookRow {
  deliveredThrough: number;
  /** If this is further, it is the end of the post in hand. */
  postingThrough: number;
  feedEnd: number;
  maxEvents: number;
  splits: number;
}

const READ = `
  select delivered_through::float8 as "deliveredThrough", posting_through::float8 as "postingThrough",
         position::float8 as "feedEnd", max_events as "maxEvents", splits
  from privsync.webhook, privsync.feed_end`;

export async function readWebhook(db: Queryable): Promise<WebhookRow | undefined> {
  return (await db.query<WebhookRow>(READ))[0];
}

const SAVE = `
  update privsync.webhook
  set delivered_through = $4, posting_through = $5, max_events = $6, splits = $7,
      last_failure = case when delivered_through = $4 then last_failure end
  where (delivered_through, posting_through, splits) = ($1, $2, $3) returning true`;

/** Gives false, and changes nothing, if another worker has moved the webhook on since `from` was read. */
export async function saveWebhook(db: Queryable, from: WebhookRow, change: Partial<WebhookRow>): Promise<boolean> {
  const { deliveredThrough, postingThrough, maxEvents, splits } = { ...from, ...change };
  const expected = [from.deliveredThrough, from.postingThrough, from.splits];
  return (await db.write(SAVE, [...expected, deliveredThrough, postingThrough, maxEvents, splits])).length > 0;
}

export async function noteWebhookFailure(db: Queryable, from: WebhookRow, failure: string): Promise<void> {
  const text = 'update privsync.webhook set last_failure = $2 where delivered_through = $1';
  await db.write(text, [from.deliveredThrough, failure]);
}
