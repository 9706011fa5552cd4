import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.raw(`
    -- Decoded messages that an import or a reconcile has yet to finish with.
    create table privsync.batches (
      job_id     uuid not null,
      number     integer not null,
      changes    text not null,
      rejected   integer not null,
      created_at timestamptz not null default now(),
      primary key (job_id, number)
    );
    -- A batch is read once and deleted, so compressing it would cost more than it saves.
    alter table privsync.batches alter column changes set storage external;

    -- What a reconcile's dump holds, to join with entities.
    create table privsync.dump_rows (
      job_id  uuid not null,
      kind    text collate "C" not null,
      id      text collate "C" not null,
      version text collate "C" not null,
      is_live boolean not null,
      primary key (job_id, kind, id, version)
    );
  `);
}
