import type { Knex } from 'knex';

// Nothing here takes a lock that a read waits for. Writes wait, so that none falls between the marks and the trigger.
export async function up(knex: Knex): Promise<void> {
  await knex.raw(`
    lock table privsync.entities in share row exclusive mode;

    -- A user with restrictions has two kinds of mark in privsync.refs: is_restricted, and for each of their targets a
    -- row of the target_kind 'within'. Readers of release 0.1.0 look at no kind that sorts after 'tenant'.
    -- This statement is refsOf in SQL, for the users who are already stored.
    with users as materialized (
      select id, content::jsonb from privsync.entities where kind = 'user' and strpos(content::text, '"restrict') > 0),
    scoped as materialized (
      select id, content, keys from users, lateral (
        select array(
          select left(encode(sha256(convert_to(
                   coalesce(held ->> 'type', held ->> 'restrictionType') || '=' || target, 'UTF8')), 'hex'), 16)
          from jsonb_array_elements(coalesce(content -> 'restrictions', '[]')
                                    || coalesce(content -> 'restrictedRoles', '[]')
                                    || coalesce(content -> 'restrictedPermissions', '[]')) as held,
               jsonb_array_elements_text(coalesce(held -> 'targets', held -> 'restrictionTargets')) as target) as keys
        offset 0) as listed
      where cardinality(keys) <= 1000),
    within as (
      insert into privsync.refs (target_kind, target_id, holder_kind, holder_id, holder_tenant)
      select distinct 'within', unnest(keys), 'user', id, content ->> 'tenantId' from scoped)
    update privsync.refs set is_restricted = true from scoped
    where holder_kind = 'user' and holder_id = scoped.id
      and (content -> 'restrictions' is not null or case target_kind
            when 'permission' then not content @> jsonb_build_object('permissionIds', array[target_id])
            when 'role' then not content @> jsonb_build_object('roleIds', array[target_id])
                         and not content @> jsonb_build_object('accountRoles', array[jsonb_build_object('roleId', target_id)])
            else false end);

    -- The keys are joined, so that no other index matches a search and no estimate can choose one.
    create index refs_unrestricted on privsync.refs ((target_kind || target_id), holder_id)
      where holder_kind = 'user' and not is_restricted;
    create index refs_unrestricted_by_tenant on privsync.refs ((holder_tenant || target_kind || target_id), holder_id)
      where holder_kind = 'user' and not is_restricted and holder_tenant is not null;
    create index refs_marked on privsync.refs (holder_id) where is_restricted or target_kind = 'within';

    -- The marks are taken away whenever the user changes, and the writer sets them anew. A worker of release 0.1.0
    -- does not, so its user is examined for every scope, and is never overlooked.
    create function privsync.remove_marks() returns trigger
    language plpgsql as $$
    begin
      with marked as (
        delete from privsync.refs where holder_id = old.id and (is_restricted or target_kind = 'within') returning *)
      insert into privsync.refs (target_kind, target_id, holder_kind, holder_id, holder_tenant)
      select target_kind, target_id, holder_kind, holder_id, holder_tenant from marked where is_restricted;
      return null;
    end $$;

    create trigger remove_marks after update on privsync.entities for each row
      when (old.kind = 'user' and strpos(old.content::text, '"restrict') > 0
            and old.content::text is distinct from new.content::text)
      execute function privsync.remove_marks();
  `);
}
