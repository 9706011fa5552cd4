import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.raw(`
    -- No post begins before this, because a worker is making one, or the receiver asked for a pause.
    alter table privsync.webhook add column paused_until timestamptz not null default '-infinity';

    -- The users who name something share one task, which holds a page of them at a time.
    alter table privsync.feed_tasks
      add column target_kind text collate "C",
      add column target_id text collate "C",
      -- The last user of this page, if there may be another page.
      add column more_after text collate "C",
      -- The target was written again after this round, so its users must be gone through once more.
      add column again_since timestamptz,
      drop column reference;
    create unique index feed_tasks_by_target on privsync.feed_tasks (target_kind, target_id, urgency)
      where target_kind is not null;
    create index feed_tasks_of_targets on privsync.feed_tasks (since) where target_kind is not null;

    create index feed_queue_of_catalog on privsync.feed_queue (coalesce(round, 'infinity'))
      where kind not in ('user', 'account');
  `);
}
