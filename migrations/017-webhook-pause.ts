import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.raw(`
    -- No post begins before this, because a worker is making one, or the receiver asked for a pause.
    alter table privsync.webhook add column paused_until timestamptz not null default '-infinity';
  `);
}
