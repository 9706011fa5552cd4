import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.raw(`
    -- The truth: the newest message of each entity.
    create table privsync.entities (
      kind      text collate "C" not null,
      id        text collate "C" not null,
      version   text collate "C" not null,
      -- Null for a tombstone. json, not jsonb, keeps the text that was digested.
      content   json,
      -- For permissions, roles and servers: the catalog's revision when the content last changed.
      revision  bigint,
      primary key (kind, id)
    );
    create index entities_by_revision on privsync.entities (revision) where revision is not null;

    -- One row. Every write of a permission, role or server advances it, and so holds its lock until the commit.
    create table privsync.catalog (
      singleton boolean primary key default true check (singleton),
      revision  bigint not null
    );
    insert into privsync.catalog (revision) values (0);

    -- Who names whom, derived from entities. A user also names their tenant, as target_kind 'tenant' ('' if global).
    create table privsync.refs (
      target_kind   text collate "C" not null,
      target_id     text collate "C" not null,
      holder_kind   text collate "C" not null,
      holder_id     text collate "C" not null,
      holder_tenant text collate "C",
      primary key (target_kind, target_id, holder_kind, holder_id)
    );
    create index refs_by_tenant on privsync.refs (holder_tenant, target_kind, target_id, holder_id)
      where holder_kind = 'user' and holder_tenant is not null;

    -- Workflows that want a signal when one of the awaited entities is written.
    create table privsync.waiters (
      workflow_id  text collate "C" primary key,
      version      text collate "C" not null,
      awaited      text[] collate "C" not null,
      registration uuid not null default gen_random_uuid()
    );
    create index waiters_by_awaited on privsync.waiters using gin (awaited) with (fastupdate = off);

    -- The content of messages too large for Temporal to carry, until it is written or outranked.
    create table privsync.parcels (
      kind    text collate "C" not null,
      id      text collate "C" not null,
      version text collate "C" not null,
      content json not null,
      primary key (kind, id, version)
    );

    create table privsync.dead_letters (
      -- A digest of the bytes, so that a redelivery meets its earlier self.
      id          text collate "C" primary key,
      bytes       bytea not null,
      origin      text not null,
      received_at timestamptz not null default now(),
      cause       json not null,
      rejections  integer not null default 1
    );
  `);
}
