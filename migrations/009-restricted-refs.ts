import type { Knex } from 'knex';

// Adding a column stops reads until the commit, so the slow work is left to the next migration.
export async function up(knex: Knex): Promise<void> {
  await knex.raw(`
    -- True if the user has this reference only on some targets. False is always safe: it only costs a search time.
    alter table privsync.refs add column is_restricted boolean not null default false;

    -- As before, with the new column.
    create or replace function privsync.refs_of(entity privsync.entities) returns setof privsync.refs
    language sql stable as $$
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
    $$;
  `);
}
