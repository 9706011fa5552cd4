import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.raw(`
    -- These are the slow steps, so they come before any lock that a read or a write of an entity waits for.
    create index events_with_loss on privsync.events (position)
      where details ->> 'lostCount' <> '0' or details ->> 'status' <> 'active';
    -- Times need not rise with positions, so this finds the stretches of 10,000 events that a period touches.
    create index events_by_time on privsync.events ((position / 10000), time);

    -- A round takes in all that was committed since the last one, and is named by its time.
    alter table privsync.feed
      add column round timestamptz not null default now() + interval '1 microsecond',
      -- Every user has had their events for this round and all before it.
      add column told_through timestamptz not null default now();

    -- A write now has a row for each kind, tenant and effect. It stays until its round is told.
    drop function privsync.committed_before;
    alter table privsync.feed_queue
      -- Null until a round takes it in.
      add column round timestamptz,
      -- The tenant that the entities had before the write, or else their new one. It is empty for global ones.
      add column tenant_id text collate "C" not null default '',
      add column effect text collate "C" not null default 'loss' check (effect in ('loss', 'gain', 'new', 'none')),
      drop constraint feed_queue_pkey,
      add primary key (write_id, kind, tenant_id, effect);
    update privsync.feed_queue set effect = 'new' where not has_earlier and kind <> 'server';
    alter table privsync.feed_queue drop column has_earlier;
    create index feed_queue_by_round on privsync.feed_queue (round);
    create index feed_queue_of_accounts on privsync.feed_queue (tenant_id) where kind = 'account' and effect = 'loss';

    -- The worst that a write may do to anyone's access. In doubt that is a loss. It is only stable, as
    -- pg_column_size is, since the planner would otherwise not expand it in place.
    create function privsync.effect_of(kind text, earlier jsonb, later jsonb) returns text
    language sql stable as $$
      select case
        when earlier is not distinct from later then 'none'
        when kind in ('role', 'server') and earlier - 'name' = later - 'name' then 'none'
        -- A second admin server ends the defaults of the first, and a date may be about to pass.
        when kind = 'server' or jsonb_exists_any(later, '{validFrom, validUntil, datedGrants}') then 'loss'
        when earlier is null then 'new'
        -- Comparing two lists takes the square of their length.
        when pg_column_size(earlier) > 2000 or pg_column_size(later) > 2000 then 'loss'
        when later @> earlier and later - '{roleIds, permissionIds, restrictedRoles, restrictedPermissions, accountRoles,
                                            applicationIds, tenantAccess, applicationAccess}'::text[] <@ earlier
             and later -> 'restrictions' is not distinct from earlier -> 'restrictions' then 'gain'
        else 'loss' end
    $$;

    create or replace function privsync.queue_for_feed() returns trigger
    language plpgsql set search_path = pg_catalog, pg_temp as $$
    begin
      insert into privsync.feed_queue (write_id, kind, tenant_id, effect, ids, size, in_force_at)
      select write_id, kind, coalesce(coalesce(earlier, content) ->> 'tenantId', ''),
             privsync.effect_of(kind, earlier, content), array_agg(id), count(*), max(in_force_at)
      from (
        select *, case when has_earlier then (
                    select content from privsync.history
                    where kind = recorded.kind and id = recorded.id and in_force_at < recorded.in_force_at
                    order by in_force_at desc limit 1) end as earlier
        from recorded offset 0) as written
      group by 1, 2, 3, 4;
      return null;
    end $$;

    -- The users who have yet to be examined. They leave in the transaction that adds their events.
    create table privsync.feed_tasks (
      id         uuid primary key default gen_random_uuid(),
      user_ids   text[] collate "C" not null,
      size       integer not null,
      -- The round before the one that listed them.
      since      timestamptz not null,
      -- 1 may be a loss, 2 is a gain, and 3 is new users in bulk.
      urgency    smallint not null,
      -- Lanes take turns. A task's place counts the users before it in its lane.
      lane       text collate "C" not null,
      place      bigint not null,
      -- If they are listed because they name something, that is this, as <kind>:<id>.
      reference  text collate "C",
      written_at timestamptz
    );
    alter table privsync.feed_tasks alter column user_ids set storage external;
    create index feed_tasks_in_turn on privsync.feed_tasks (urgency, place, size);
    create index feed_tasks_by_lane on privsync.feed_tasks (lane, place);
    create index feed_tasks_by_since on privsync.feed_tasks (since);
    create index feed_tasks_by_reference on privsync.feed_tasks (reference) where reference is not null;
    create index feed_tasks_in_bulk on privsync.feed_tasks (written_at) where urgency = 3;

    -- The next start or end of each user who has one, as of their last examination.
    create table privsync.feed_due (
      user_id   text collate "C" primary key,
      tenant_id text collate "C" not null,
      due_at    timestamptz not null
    );
    create index feed_due_by_time on privsync.feed_due (due_at);

    alter table privsync.webhook
      -- A split halves this, and each delivery adds one. At 0, one event is posted with empty lists.
      add column max_events integer not null default 100,
      -- How often a post has been split. It is part of a post's id, so that the parts have new ones.
      add column splits integer not null default 0;

    -- The round in which the event was worked out. The user's next events begin there.
    alter table privsync.events add column round timestamptz;

    -- A round that is open goes on: its users who are left become tasks, and its events say who has been told.
    update privsync.feed_queue set round = feed.round from privsync.feed where write_id = any (round_write_ids);
    update privsync.events set round = (select round from privsync.feed)
    where exists (select from privsync.feed_batches)
      and time in (select in_force_at from privsync.feed_queue where round is not null);
    insert into privsync.feed_tasks (user_ids, size, since, urgency, lane, place)
    select user_ids, cardinality(user_ids), told_through, 1, 'upgrade', 500 * (number - min(number) over ())
    from privsync.feed_batches, privsync.feed;
    drop table privsync.feed_batches;
    alter table privsync.feed drop column round_id, drop column round_write_ids;
  `);
}
