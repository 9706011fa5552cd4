-- What the migrations make of an empty database. `npm run schema` writes this file, so do not edit it.
-- The migrations say what each table and column is for.

create schema privsync;
set check_function_bodies = off;

create sequence privsync.history_write_id;

create table privsync.batches (
  job_id uuid not null,
  number integer not null,
  changes text not null,
  rejected integer not null,
  created_at timestamp with time zone not null default now(),
  ignored_ids text[],
  fields text[],
  has_more boolean not null default false,
  PRIMARY KEY (job_id, number)
);

create table privsync.broker_lag (
  broker text not null,
  topic text not null,
  messages bigint not null,
  measured_at timestamp with time zone not null,
  PRIMARY KEY (broker, topic)
);

create table privsync.catalog (
  singleton boolean not null default true,
  revision bigint not null,
  revision_id uuid not null default gen_random_uuid(),
  earlier_revision_ids uuid[] not null default '{}'::uuid[],
  CHECK (singleton),
  PRIMARY KEY (singleton)
);

create table privsync.dead_letters (
  id text collate "C" not null,
  bytes bytea not null,
  origin text not null,
  received_at timestamp with time zone not null default now(),
  cause json not null,
  rejections integer not null default 1,
  locked_at text collate "C",
  user_id text collate "C",
  PRIMARY KEY (id)
);

create table privsync.dump_rows (
  job_id uuid not null,
  kind text collate "C" not null,
  id text collate "C" not null,
  version text collate "C" not null,
  is_live boolean not null,
  content json,
  PRIMARY KEY (job_id, kind, id, version)
);

create table privsync.entities (
  kind text collate "C" not null,
  id text collate "C" not null,
  version text collate "C" not null,
  content json,
  revision bigint,
  PRIMARY KEY (kind, id)
);

create table privsync.events (
  "position" bigint not null,
  "time" timestamp with time zone not null,
  id uuid not null default gen_random_uuid(),
  user_id text collate "C" not null,
  tenant_id text collate "C",
  details json not null,
  round timestamp with time zone,
  PRIMARY KEY ("position")
);

create table privsync.feed (
  singleton boolean not null default true,
  pruned_position bigint not null default 0,
  pruned_id uuid not null default gen_random_uuid(),
  round timestamp with time zone not null default (now() + '00:00:00.000001'::interval),
  told_through timestamp with time zone not null default now(),
  CHECK (singleton),
  PRIMARY KEY (singleton)
);

create table privsync.feed_due (
  user_id text collate "C" not null,
  tenant_id text collate "C" not null,
  due_at timestamp with time zone not null,
  PRIMARY KEY (user_id)
);

create table privsync.feed_queue (
  write_id bigint not null,
  kind text collate "C" not null,
  ids text[] collate "C" not null,
  size integer not null,
  in_force_at timestamp with time zone not null,
  xid xid8 not null default pg_current_xact_id(),
  snapshot pg_snapshot not null default pg_current_snapshot(),
  server_started_at timestamp with time zone not null default pg_postmaster_start_time(),
  round timestamp with time zone,
  tenant_id text collate "C" not null default ''::text,
  effect text collate "C" not null default 'loss'::text,
  CHECK ((effect = ANY (ARRAY['loss'::text, 'gain'::text, 'new'::text, 'none'::text]))),
  PRIMARY KEY (write_id, kind, tenant_id, effect)
);

create table privsync.feed_tasks (
  id uuid not null default gen_random_uuid(),
  user_ids text[] collate "C" not null,
  size integer not null,
  since timestamp with time zone not null,
  urgency smallint not null,
  lane text collate "C" not null,
  place bigint not null,
  written_at timestamp with time zone,
  target_kind text collate "C",
  target_id text collate "C",
  more_after text collate "C",
  again_since timestamp with time zone,
  PRIMARY KEY (id)
);

create table privsync.history (
  in_force_at timestamp with time zone not null,
  write_id bigint not null,
  has_earlier boolean not null default false,
  kind text collate "C" not null,
  id text collate "C" not null,
  dated text collate "C" not null,
  tenant_id text collate "C",
  content jsonb,
  via text default NULLIF(current_setting('privsync.via'::text, true), ''::text),
  written_by text default NULLIF(current_setting('privsync.by'::text, true), ''::text),
  PRIMARY KEY (kind, id, in_force_at)
);

create table privsync.history_start (
  singleton boolean not null default true,
  starts_at timestamp with time zone not null,
  CHECK (singleton),
  PRIMARY KEY (singleton)
);

create table privsync.ignored_ids (
  job_id uuid not null,
  id text collate "C" not null,
  number integer not null,
  FOREIGN KEY (job_id, number) REFERENCES privsync.batches(job_id, number) ON DELETE CASCADE,
  PRIMARY KEY (job_id, id, number)
);

create table privsync.inbox (
  id bigint not null generated always as identity,
  deliveries text not null,
  size integer not null,
  is_catalog boolean not null,
  workflow_id text collate "C",
  version text collate "C",
  gets_workflows boolean not null,
  received_at timestamp with time zone not null,
  due_at timestamp with time zone not null,
  PRIMARY KEY (id)
);

create table privsync.outcomes (
  kind text collate "C" not null,
  id text collate "C" not null,
  version text collate "C" not null,
  outcome text not null,
  tenant_id text,
  received_at bigint not null,
  started_at timestamp with time zone,
  taken_at timestamp with time zone,
  PRIMARY KEY (kind, id)
);

create table privsync.parcels (
  kind text collate "C" not null,
  id text collate "C" not null,
  version text collate "C" not null,
  content json not null,
  PRIMARY KEY (kind, id, version)
);

create table privsync.processes (
  id uuid not null,
  kind text not null,
  name text not null,
  version text not null,
  state text not null,
  cause text,
  started_at timestamp with time zone not null,
  reported_at timestamp with time zone not null,
  last_message_at timestamp with time zone,
  PRIMARY KEY (id)
);

create table privsync.refs (
  target_kind text collate "C" not null,
  target_id text collate "C" not null,
  holder_kind text collate "C" not null,
  holder_id text collate "C" not null,
  holder_tenant text collate "C",
  is_restricted boolean not null default false,
  PRIMARY KEY (target_kind, target_id, holder_kind, holder_id)
);

create table privsync.scim_origins (
  kind text collate "C" not null,
  id text collate "C" not null,
  tenant_id text collate "C" not null,
  provisioned_at text collate "C" not null,
  external_id text collate "C",
  PRIMARY KEY (kind, id)
);

create table privsync.scim_tokens (
  id text collate "C" not null,
  tenant_id text collate "C" not null,
  digest bytea not null,
  created_at timestamp with time zone not null default now(),
  leavers_lose_groups boolean not null default false,
  last_used_at timestamp with time zone,
  last_refusal json,
  PRIMARY KEY (id),
  UNIQUE (digest)
);

create table privsync.unfinished_groups (
  id text collate "C" not null,
  tenant_id text collate "C" not null,
  created_version text collate "C",
  started_at timestamp with time zone not null default now(),
  PRIMARY KEY (id)
);

create table privsync.waiters (
  workflow_id text collate "C" not null,
  version text collate "C" not null,
  awaited text[] collate "C" not null,
  registration uuid not null default gen_random_uuid(),
  wake_at timestamp with time zone,
  PRIMARY KEY (workflow_id)
);

create table privsync.wake_ups (
  id bigint not null generated always as identity,
  keys text[] collate "C" not null,
  PRIMARY KEY (id)
);

create table privsync.webhook (
  singleton boolean not null default true,
  delivered_through bigint not null,
  posting_through bigint not null default 0,
  last_failure text,
  in_use_until timestamp with time zone not null,
  max_events integer not null default 100,
  splits integer not null default 0,
  paused_until timestamp with time zone not null default '-infinity'::timestamp with time zone,
  CHECK (singleton),
  PRIMARY KEY (singleton)
);

CREATE OR REPLACE FUNCTION privsync.add_tie_rank()
 RETURNS trigger
 LANGUAGE plpgsql
AS $function$
    declare
      ranked text := privsync.with_tie_rank(new.version, new.content);
      loser privsync.entities;
    begin
      -- Where only the rank wins, that worker takes its write for stale, and would leave the references as they were.
      select * into loser from privsync.entities
      where kind = new.kind and id = new.id and version >= new.version and version < ranked collate "C" for update;
      if found then
        delete from privsync.refs
        where (target_kind, target_id, holder_kind, holder_id) in
              (select target_kind, target_id, holder_kind, holder_id from privsync.refs_of(loser));
        insert into privsync.refs select * from privsync.refs_of(new) on conflict do nothing;
      end if;
      new.version := ranked;
      return new;
    end $function$;

CREATE OR REPLACE FUNCTION privsync.correct_future_records()
 RETURNS trigger
 LANGUAGE plpgsql
 SET search_path TO 'pg_catalog', 'pg_temp'
AS $function$
  declare
    clock timestamptz := clock_timestamp();
    history_starts_at timestamptz := (select starts_at from privsync.history_start);
    last_at timestamptz;
    ahead record;
  begin
    -- Then it is the present clock that is wrong.
    if clock < history_starts_at then return new; end if;
    last_at := (select max(in_force_at) from privsync.history where kind = new.kind and id = new.id and in_force_at <= clock);
    for ahead in
      select in_force_at, dated from privsync.history
      where kind = new.kind and id = new.id and in_force_at > clock order by in_force_at
    loop
      -- A first record takes nothing away, so it is dated as late as it can be.
      last_at := case when last_at is null then clock else greatest(
        last_at + interval '1 microsecond', history_starts_at, least(ahead.dated::timestamptz, clock)) end;
      update privsync.history set in_force_at = last_at
      where kind = new.kind and id = new.id and in_force_at = ahead.in_force_at;
    end loop;
    new.in_force_at := greatest(clock, last_at + interval '1 microsecond');
    return new;
  end $function$;

CREATE OR REPLACE FUNCTION privsync.effect_of(kind text, earlier jsonb, later jsonb)
 RETURNS text
 LANGUAGE sql
 STABLE
AS $function$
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
    $function$;

CREATE OR REPLACE FUNCTION privsync.field_equals(content json, field text, wanted text)
 RETURNS boolean
 LANGUAGE sql
 IMMUTABLE
AS $function$
      select privsync.mentions(content, field)
         and privsync.search_key(content ->> field) collate "C" = privsync.search_key(wanted)
         and privsync.fold_case(content ->> field) = privsync.fold_case(wanted)
    $function$;

CREATE OR REPLACE FUNCTION privsync.field_starts_with(content json, field text, prefix text)
 RETURNS boolean
 LANGUAGE sql
 IMMUTABLE
AS $function$
      select privsync.mentions(content, field)
         and privsync.search_key(content ->> field) collate "C"
               between privsync.search_key(prefix) and privsync.search_key(prefix) || chr(1114111)
         and (privsync.search_key(prefix) = privsync.fold_case(prefix)
              or starts_with(privsync.fold_case(content ->> field), privsync.fold_case(prefix)))
    $function$;

CREATE OR REPLACE FUNCTION privsync.fold_case(value text)
 RETURNS text
 LANGUAGE sql
 IMMUTABLE
AS $function$ select upper(value collate "pg_c_utf8") collate "C" $function$;

CREATE OR REPLACE FUNCTION privsync.identify_revision()
 RETURNS trigger
 LANGUAGE plpgsql
AS $function$
    begin
      new.revision_id := gen_random_uuid();
      -- Any update but a writer's step forward is a repair by hand, after which no cache can be trusted.
      new.earlier_revision_ids :=
        case when new.revision = old.revision + 1 then old.revision_id || old.earlier_revision_ids[1:499] else '{}' end;
      -- Readers of release 0.1.0 know only the number. By following the clock it is not reused after a restore either.
      new.revision := greatest(new.revision, (extract(epoch from clock_timestamp()) * 1000000)::bigint);
      return new;
    end $function$;

CREATE OR REPLACE FUNCTION privsync.is_scim(content json)
 RETURNS boolean
 LANGUAGE sql
 IMMUTABLE PARALLEL SAFE
AS $function$ select starts_with(content::text, '{"scim":') $function$;

CREATE OR REPLACE FUNCTION privsync.keys_of(content jsonb)
 RETURNS text[]
 LANGUAGE sql
 IMMUTABLE
AS $function$ select array(select jsonb_object_keys(content)) $function$;

CREATE OR REPLACE FUNCTION privsync.lacks_tie_rank(version text, content json)
 RETURNS boolean
 LANGUAGE sql
 IMMUTABLE
AS $function$
      select (content::text like '%"active":false%' or content::text like '%"locked":true%'
              or content::text like '%"expired":true%')
         and octet_length(version) = 65
    $function$;

CREATE OR REPLACE FUNCTION privsync.later_word_starts_with(content json, prefix text)
 RETURNS boolean
 LANGUAGE sql
 STABLE
AS $function$
      select privsync.mentions(content, 'name')
         and privsync.later_words(content) @@ ('''' || nullif(split_part(privsync.spaced(prefix), ' ', 1), '') || ''':*')::tsquery
         and strpos(privsync.spaced(content ->> 'name'), ' ' || privsync.spaced(prefix)) > 0
    $function$;

CREATE OR REPLACE FUNCTION privsync.later_words(content json)
 RETURNS tsvector
 LANGUAGE plpgsql
 IMMUTABLE PARALLEL SAFE COST 10000
AS $function$
    begin
      return array_to_tsvector(array_remove((string_to_array(privsync.spaced(content ->> 'name'), ' '))[2:], ''));
    end $function$;

CREATE OR REPLACE FUNCTION privsync.mentions(content json, field text)
 RETURNS boolean
 LANGUAGE sql
 IMMUTABLE
AS $function$ select strpos(content::text, '"' || field || '"') > 0 $function$;

CREATE OR REPLACE FUNCTION privsync.queue_for_feed()
 RETURNS trigger
 LANGUAGE plpgsql
 SET search_path TO 'pg_catalog', 'pg_temp'
AS $function$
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
    end $function$;

CREATE OR REPLACE FUNCTION privsync.record_created()
 RETURNS trigger
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
AS $function$
    declare
      written_at timestamptz := clock_timestamp();
      this_write bigint := nextval('privsync.history_write_id');
    begin
      insert into privsync.history (in_force_at, write_id, kind, id, dated, tenant_id, content)
      select written_at, this_write, kind, id, left(version, 30), content ->> 'tenantId',
             privsync.recorded_content(kind, content)
      from (select kind, id, version, content::jsonb from created offset 0) as written;
      return null;
    end $function$;

CREATE OR REPLACE FUNCTION privsync.record_replaced()
 RETURNS trigger
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
AS $function$
  declare
    written_at timestamptz := clock_timestamp();
    this_write bigint := nextval('privsync.history_write_id');
  begin
    insert into privsync.history (in_force_at, write_id, has_earlier, kind, id, dated, tenant_id, content)
    select greatest(written_at, last.in_force_at + interval '1 microsecond'), this_write, true, kind, id,
           left(version, 30), tenant_id, written.content
    from (
      select kind, id, version, coalesce(content, replaced::jsonb) ->> 'tenantId' as tenant_id,
             privsync.recorded_content(kind, content) as content
      from (
        select kind, id, newer.version, newer.content::jsonb, older.content as replaced
        -- The plan is kept for the session. A full join is never a nested loop, which would suit one row but no batch.
        from newer full join older using (kind, id)
        where newer.content::text is distinct from older.content::text offset 0) as parsed
      offset 0) as written
    left join lateral (
      select in_force_at, content from privsync.history
      where kind = written.kind and id = written.id order by in_force_at desc limit 1) as last on true
    where last.in_force_at is null or last.content is distinct from written.content;
    return null;
  end $function$;

CREATE OR REPLACE FUNCTION privsync.recorded_content(kind text, content jsonb)
 RETURNS jsonb
 LANGUAGE sql
 IMMUTABLE
AS $function$
      select content - case
        when kind = 'user' and content - (privsync.recorded_fields('user') || '{name, username, email, phone}') = '{}'
        then '{name, username, email, phone}'
        else privsync.keys_of(content - privsync.recorded_fields(kind)) end
    $function$;

CREATE OR REPLACE FUNCTION privsync.recorded_fields(kind text)
 RETURNS text[]
 LANGUAGE sql
 IMMUTABLE
AS $function$
    select case kind
      when 'user' then '{tenantId, active, locked, expired, tenantAccess, applicationAccess, applicationIds, roleIds,
                         permissionIds, restrictions, restrictedRoles, restrictedPermissions, accountRoles,
                         validFrom, validUntil, datedGrants}'
      when 'account' then '{tenantId, parentAccountId, active}'
      when 'permission' then '{tenantId, name}'
      when 'role' then '{tenantId, name, parentRoleId, permissionIds}'
      when 'server' then '{tenantId, admin, defaultUserRoleIds, defaultUserPermissionIds}'
      else '{}'::text[] end
  $function$;

CREATE OR REPLACE FUNCTION privsync.refs_of(entity privsync.entities)
 RETURNS SETOF privsync.refs
 LANGUAGE sql
 STABLE
AS $function$
      select target_kind, target #>> '{}', entity.kind, entity.id, entity.content ->> 'tenantId', false
      from (values ('account', '$.parentAccountId'), ('account', '$.accountRoles[*].accountId'),
                   ('permission', '$.permissionIds[*]'), ('permission', '$.restrictedPermissions[*].permissionId'),
                   ('role', '$.roleIds[*]'), ('role', '$.restrictedRoles[*].roleId'),
                   ('role', '$.accountRoles[*].roleId')) as field (target_kind, path),
           jsonb_path_query(entity.content::jsonb, path::jsonpath) as target
      union
      select 'tenant', coalesce(entity.content ->> 'tenantId', ''), entity.kind, entity.id, entity.content ->> 'tenantId',
             false
      where entity.kind = 'user'
    $function$;

CREATE OR REPLACE FUNCTION privsync.remove_marks()
 RETURNS trigger
 LANGUAGE plpgsql
AS $function$
    begin
      with marked as (
        delete from privsync.refs where holder_id = old.id and (is_restricted or target_kind = 'within') returning *)
      insert into privsync.refs (target_kind, target_id, holder_kind, holder_id, holder_tenant)
      select target_kind, target_id, holder_kind, holder_id, holder_tenant from marked where is_restricted;
      return null;
    end $function$;

CREATE OR REPLACE FUNCTION privsync.scim_key(tenant text, attribute text, value text, type text DEFAULT NULL::text)
 RETURNS bytea
 LANGUAGE plpgsql
 IMMUTABLE PARALLEL SAFE
AS $function$
    begin
      return substr(sha256(convert_to(case attribute
        when 'externalId' then array[attribute, value]
        else array[attribute, privsync.fold_case(normalize(value)), privsync.fold_case(type), tenant]
        end::text, 'UTF8')), 1, 16);
    end $function$;

CREATE OR REPLACE FUNCTION privsync.scim_keys(kind text, content json)
 RETURNS bytea[]
 LANGUAGE plpgsql
 IMMUTABLE PARALLEL SAFE COST 10000
AS $function$
    declare
      fields jsonb := content::jsonb;
      tenant text := fields ->> 'tenantId';
      display_name text := case kind when 'role' then fields ->> 'name' else fields #>> '{scim,displayName}' end;
      external_id text := fields #>> '{scim,externalId}';
      email jsonb;
      keys bytea[] := '{}';
    begin
      if kind = 'user' then keys := keys || privsync.scim_key(tenant, 'userName', fields ->> 'username'); end if;
      if display_name is not null then keys := keys || privsync.scim_key(tenant, 'displayName', display_name); end if;
      if external_id is not null then keys := keys || privsync.scim_key(tenant, 'externalId', external_id); end if;
      for position in 0 .. coalesce(jsonb_array_length(fields #> '{scim,emails}'), 0) - 1 loop
        email := fields #> '{scim,emails}' -> position;
        keys := keys || privsync.scim_key(tenant, 'emails', email ->> 'value')
                     || privsync.scim_key(tenant, 'emails', email ->> 'value', email ->> 'type');
      end loop;
      return keys;
    end $function$;

CREATE OR REPLACE FUNCTION privsync.scim_tenant(content json)
 RETURNS text
 LANGUAGE sql
 IMMUTABLE PARALLEL SAFE
AS $function$
      select case when privsync.is_scim(content) then content ->> 'tenantId' end
    $function$;

CREATE OR REPLACE FUNCTION privsync.search_key(value text)
 RETURNS text
 LANGUAGE sql
 IMMUTABLE
AS $function$ select left(privsync.fold_case(value), 100) $function$;

CREATE OR REPLACE FUNCTION privsync.spaced(name text)
 RETURNS text
 LANGUAGE sql
 IMMUTABLE
AS $function$
      select translate(left(privsync.fold_case(name), 500), E'-,./()"''\\\t\n\u00a0\u2019\u3000', repeat(' ', 14))
    $function$;

CREATE OR REPLACE FUNCTION privsync.with_tie_rank(version text, content json)
 RETURNS text
 LANGUAGE sql
 STABLE
AS $function$
      select left(version, 33)
          || case when content::jsonb - 'tenantId' = '{"locked": true}' then 'lock/' else 'inactive/' end
          || left(encode(sha256(convert_to(content::text, 'UTF8')), 'hex'), 32)
    $function$;

create view privsync.feed_end as
 SELECT COALESCE(newest."position", feed.pruned_position) AS "position",
    COALESCE(newest.id, feed.pruned_id) AS id
   FROM privsync.feed
     LEFT JOIN ( SELECT events."position",
            events.id
           FROM privsync.events
          ORDER BY events."position" DESC
         LIMIT 1) newest ON true;

create view privsync.owed_workflows as
 SELECT kind,
    id,
    version,
    outcome,
    tenant_id,
    received_at,
    started_at
   FROM privsync.outcomes
  WHERE taken_at IS NULL;

create view privsync.scim_taken_over as
 SELECT origin.kind,
    origin.id,
    origin.tenant_id,
    origin.provisioned_at,
    origin.external_id,
    entities.version,
    entities.content
   FROM privsync.scim_origins origin
     JOIN privsync.entities USING (kind, id)
  WHERE (entities.content ->> 'tenantId'::text) = origin.tenant_id AND NOT privsync.is_scim(entities.content);

CREATE INDEX dead_letters_by_user ON privsync.dead_letters USING btree (user_id) WHERE (user_id IS NOT NULL);

CREATE INDEX entities_by_revision ON privsync.entities USING btree (revision) WHERE (revision IS NOT NULL);

CREATE INDEX entities_by_scim_key ON privsync.entities USING gin (privsync.scim_keys(kind, content)) WITH (fastupdate=off) WHERE privsync.is_scim(content);

CREATE INDEX entities_in_scim_order ON privsync.entities USING btree (privsync.scim_tenant(content) COLLATE "C", kind, ((content #>> '{scim,provisionedAt}'::text[])) COLLATE "C", id) WHERE (privsync.scim_tenant(content) IS NOT NULL);

CREATE INDEX users_by_email ON privsync.entities USING btree (privsync.search_key((content ->> 'email'::text)) COLLATE "C") WHERE ((kind = 'user'::text) AND privsync.mentions(content, 'email'::text));

CREATE INDEX users_by_later_word ON privsync.entities USING gin (privsync.later_words(content)) WITH (fastupdate=off) WHERE ((kind = 'user'::text) AND privsync.mentions(content, 'name'::text));

CREATE INDEX users_by_name ON privsync.entities USING btree (privsync.search_key((content ->> 'name'::text)) COLLATE "C") WHERE ((kind = 'user'::text) AND privsync.mentions(content, 'name'::text));

CREATE INDEX users_by_username ON privsync.entities USING btree (privsync.search_key((content ->> 'username'::text)) COLLATE "C") WHERE ((kind = 'user'::text) AND privsync.mentions(content, 'username'::text));

CREATE INDEX events_by_tenant ON privsync.events USING btree (tenant_id, "position") WHERE (tenant_id IS NOT NULL);

CREATE INDEX events_by_time ON privsync.events USING btree ((("position" / 10000)), "time");

CREATE INDEX events_by_user ON privsync.events USING btree (user_id, "position");

CREATE INDEX events_with_loss ON privsync.events USING btree ("position") WHERE (((details ->> 'lostCount'::text) <> '0'::text) OR ((details ->> 'status'::text) <> 'active'::text));

CREATE INDEX feed_due_by_time ON privsync.feed_due USING btree (due_at);

CREATE INDEX feed_queue_by_round ON privsync.feed_queue USING btree (round);

CREATE INDEX feed_queue_of_accounts ON privsync.feed_queue USING btree (tenant_id) WHERE ((kind = 'account'::text) AND (effect = 'loss'::text));

CREATE INDEX feed_queue_of_catalog ON privsync.feed_queue USING btree (COALESCE(round, 'infinity'::timestamp with time zone)) WHERE (kind <> ALL (ARRAY['user'::text, 'account'::text]));

CREATE INDEX feed_tasks_by_lane ON privsync.feed_tasks USING btree (lane, place);

CREATE INDEX feed_tasks_by_since ON privsync.feed_tasks USING btree (since);

CREATE UNIQUE INDEX feed_tasks_by_target ON privsync.feed_tasks USING btree (target_kind, target_id, urgency) WHERE (target_kind IS NOT NULL);

CREATE INDEX feed_tasks_in_bulk ON privsync.feed_tasks USING btree (written_at) WHERE (urgency = 3);

CREATE INDEX feed_tasks_in_turn ON privsync.feed_tasks USING btree (urgency, place, size);

CREATE INDEX feed_tasks_of_targets ON privsync.feed_tasks USING btree (since) WHERE (target_kind IS NOT NULL);

CREATE INDEX history_servers_by_tenant ON privsync.history USING btree (COALESCE(tenant_id, ''::text), id) WHERE (kind = 'server'::text);

CREATE INDEX history_to_prune ON privsync.history USING btree (in_force_at) WHERE has_earlier;

CREATE INDEX inbox_by_due_time ON privsync.inbox USING btree (due_at);

CREATE INDEX inbox_by_workflow ON privsync.inbox USING btree (workflow_id) WHERE (workflow_id IS NOT NULL);

CREATE INDEX outcomes_owed ON privsync.outcomes USING btree (started_at DESC, kind, received_at) WHERE (taken_at IS NULL);

CREATE INDEX outcomes_taken ON privsync.outcomes USING btree (taken_at) WHERE (taken_at IS NOT NULL);

CREATE INDEX refs_by_tenant ON privsync.refs USING btree (holder_tenant, target_kind, target_id, holder_id) WHERE ((holder_kind = 'user'::text) AND (holder_tenant IS NOT NULL));

CREATE INDEX refs_marked ON privsync.refs USING btree (holder_id) WHERE (is_restricted OR (target_kind = 'within'::text));

CREATE INDEX refs_unrestricted ON privsync.refs USING btree (((target_kind || target_id)), holder_id) WHERE ((holder_kind = 'user'::text) AND (NOT is_restricted));

CREATE INDEX refs_unrestricted_by_tenant ON privsync.refs USING btree ((((holder_tenant || target_kind) || target_id)), holder_id) WHERE ((holder_kind = 'user'::text) AND (NOT is_restricted) AND (holder_tenant IS NOT NULL));

CREATE INDEX scim_origins_by_external_id ON privsync.scim_origins USING hash (external_id);

CREATE INDEX scim_origins_in_order ON privsync.scim_origins USING btree (tenant_id, kind, provisioned_at, id);

CREATE INDEX waiters_by_awaited ON privsync.waiters USING gin (awaited) WITH (fastupdate=off);

CREATE INDEX waiters_to_wake ON privsync.waiters USING btree (wake_at) WHERE (wake_at IS NOT NULL);

CREATE TRIGGER identify_revision BEFORE UPDATE ON privsync.catalog FOR EACH ROW WHEN (new.revision_id = old.revision_id) EXECUTE FUNCTION privsync.identify_revision();

CREATE TRIGGER add_tie_rank BEFORE INSERT ON privsync.entities FOR EACH ROW WHEN (privsync.lacks_tie_rank(new.version, new.content)) EXECUTE FUNCTION privsync.add_tie_rank();

CREATE TRIGGER record_created AFTER INSERT ON privsync.entities REFERENCING NEW TABLE AS created FOR EACH STATEMENT EXECUTE FUNCTION privsync.record_created();

CREATE TRIGGER record_replaced AFTER UPDATE ON privsync.entities REFERENCING OLD TABLE AS older NEW TABLE AS newer FOR EACH STATEMENT EXECUTE FUNCTION privsync.record_replaced();

CREATE TRIGGER remove_marks AFTER UPDATE ON privsync.entities FOR EACH ROW WHEN (old.kind = 'user'::text AND strpos(old.content::text, '"restrict'::text) > 0 AND old.content::text IS DISTINCT FROM new.content::text) EXECUTE FUNCTION privsync.remove_marks();

CREATE TRIGGER correct_future_records BEFORE INSERT ON privsync.history FOR EACH ROW WHEN (new.has_earlier AND new.in_force_at > clock_timestamp()) EXECUTE FUNCTION privsync.correct_future_records();

CREATE TRIGGER queue_for_feed AFTER INSERT ON privsync.history REFERENCING NEW TABLE AS recorded FOR EACH STATEMENT EXECUTE FUNCTION privsync.queue_for_feed();
