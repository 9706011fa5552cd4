import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.raw(`
    -- Messages that an intake has accepted, until the transaction that writes them.
    create table privsync.inbox (
      id             bigint generated always as identity primary key,
      -- A JSON list of deliveries, and its length.
      deliveries     text not null,
      size           integer not null,
      -- Permissions, roles and servers wait for the catalog's lock, so they never share a row with users.
      is_catalog     boolean not null,
      -- For a single delivery that was handed to its workflow: that workflow, and the delivery's version.
      workflow_id    text collate "C",
      version        text collate "C",
      -- False for a backlog that is being caught up.
      gets_workflows boolean not null,
      received_at    timestamptz not null,
      -- From this time, any worker writes the row in a batch.
      due_at         timestamptz not null
    );
    -- A row is read once and deleted, so compressing it would cost more than it saves.
    alter table privsync.inbox alter column deliveries set storage external;
    create index inbox_by_due_time on privsync.inbox (due_at);
    create index inbox_by_workflow on privsync.inbox (workflow_id) where workflow_id is not null;

    -- Entities that were written in a batch, until their workflow has taken that message.
    create table privsync.owed_workflows (
      kind        text collate "C" not null,
      id          text collate "C" not null,
      version     text collate "C" not null,
      outcome     text not null,
      tenant_id   text,
      -- The delivery's time of receipt, in epoch milliseconds.
      received_at bigint not null,
      -- When Temporal was last asked to run the workflow.
      started_at  timestamptz,
      primary key (kind, id)
    );
    create index owed_workflows_in_turn on privsync.owed_workflows (started_at desc nulls first, kind, received_at);

    -- What the last write by each entity's workflow did, so that a repeat of that write can report the same.
    create table privsync.receipts (
      kind        text collate "C" not null,
      id          text collate "C" not null,
      version     text collate "C" not null,
      -- A duplicate has the same version, and is told apart by this.
      received_at bigint not null,
      outcome     text not null,
      primary key (kind, id)
    );

    -- What consumers last measured, for the status.
    create table privsync.broker_lag (
      broker      text not null,
      topic       text not null,
      messages    bigint not null,
      measured_at timestamptz not null,
      primary key (broker, topic)
    );
  `);
}
