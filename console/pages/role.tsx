import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import type { Permission, Role } from '../../src/model/entities';
import type { Problem } from '../../src/model/problem';
import { withRolesBelow } from '../../src/privileges/ancestry';
import { follow } from '../../src/privileges/catalog';
import type { RoleAncestry } from '../../src/privileges/hydration';
import { get, getAll, urlPath } from '../api/client';
import { useLoad, usePages } from '../api/hooks';
import type { HistoryState } from '../api/types';
import { hrefs, useQuery } from '../location';
import { layOutFamilies, type Roles, withAncestors } from '../model/forest';
import { matcher } from '../model/format';
import { Family } from '../parts/family';
import { SearchField } from '../parts/forms';
import { Badge, Card, Details, Notice, PageLayout, Table } from '../parts/layout';
import { Members } from '../parts/members';
import { Empty, Loaded, Some } from '../parts/states';
import { Timeline } from '../parts/timeline';
import { Entity, Id, Tenant } from '../parts/values';
import { useRoleWrites } from '../session';

interface Surroundings {
  roles: Roles;
  permissions: ReadonlyMap<string, Permission>;
  /** Undefined if the role was deleted, or never received. */
  ancestry?: RoleAncestry;
}

/** The picture starts this far above the role. */
const MAX_ANCESTORS = 30;

async function loadSurroundings(id: string, signal: AbortSignal): Promise<Surroundings> {
  const [roles, permissions] = await Promise.all([
    getAll<Role>('/v1/roles', signal),
    getAll<Permission>('/v1/permissions', signal),
  ]);
  const ancestry = roles.has(id) ? await get<RoleAncestry>(urlPath`/v1/roles/${id}/ancestry`, signal) : undefined;
  return { roles, permissions, ancestry };
}

function Inheritance({ role, roles }: { role: Role; roles: Roles }): VNode {
  const boxes = useMemo(() => {
    const shown = new Set([...withAncestors(roles, [role], MAX_ANCESTORS), ...withRolesBelow(roles, [role])]);
    return layOutFamilies(roles, shown).flat();
  }, [role, roles]);
  return (
    <Card title="Inheritance">
      <p class="hint">It inherits from the roles to its left, and those to its right inherit from it.</p>
      <Some of={boxes} first={boxes.findIndex(({ id }) => id === role.id) + 12}>
        {(shown) => <Family boxes={shown} currentId={role.id} />}
      </Some>
    </Card>
  );
}

/** `chain` is the role and then its ancestors. */
function Permissions({ chain, permissions }: { chain: Role[]; permissions: Surroundings['permissions'] }): VNode {
  const { query } = useQuery();
  const rows = useMemo(
    () =>
      chain.flatMap((from) =>
        from.permissionIds.map((id) => {
          const problems: Problem[] = [];
          const name = follow(from, 'permission', id, permissions, problems)?.name ?? null;
          return { id, name, from, problem: problems[0] };
        }),
      ),
    [chain, permissions],
  );
  const matches = matcher(query.q);
  const found = rows.filter(({ id, name }) => matches(id, name));
  const own = found.filter(({ from }) => from === chain[0]);
  const inherited = found.filter(({ from }) => from !== chain[0]);

  const list = (title: string, items: typeof rows, columns: string[], none: string): VNode => (
    <Card title={title} count={items.length}>
      {items.length === 0 ? (
        <Empty title="None">{query.q ? 'Shorten the filter.' : none}</Empty>
      ) : (
        <Some key={query.q} of={items} first={15}>
          {(shown) => (
            <Table columns={columns}>
              {shown.map(({ id, name, from, problem }) => (
                <tr key={`${from.id}/${id}`}>
                  <td>
                    <Entity kind="permission" id={id} name={name} />{' '}
                    {problem && (
                      <Badge tone="bad">
                        {problem.code === 'FOREIGN_REFERENCE' ? 'of another tenant' : 'missing or deleted'}
                      </Badge>
                    )}
                  </td>
                  {items === inherited && (
                    <td>
                      <Entity kind="role" id={from.id} name={from.name} />
                    </td>
                  )}
                </tr>
              ))}
            </Table>
          )}
        </Some>
      )}
    </Card>
  );
  return (
    <div class="column">
      {list('Own permissions', own, ['Permission'], 'It lists none of its own.')}
      {list('Inherited permissions', inherited, ['Permission', 'From'], 'No sound ancestor gives it any.')}
    </div>
  );
}

export function RolePage({ id }: { id: string }): VNode {
  const around = useLoad(id, (signal) => loadSurroundings(id, signal));
  const states = usePages<HistoryState>(urlPath`/v1/roles/${id}/history`, {});
  const role = around.data?.roles.get(id);
  const may = useRoleWrites(role);
  const problem = around.data?.ancestry?.problem;
  const history = (
    <Card title="History">
      <Timeline states={states} />
    </Card>
  );
  const parent = role?.parentRoleId && <Entity kind="role" id={role.parentRoleId} />;
  return (
    <PageLayout
      key={id}
      title={role?.name ?? id}
      under={{ href: '/console/roles', label: 'Roles' }}
      beside={
        <>
          {role?.name && role.name !== id && <Id>{id}</Id>} {problem && <Badge tone="bad">broken</Badge>}
        </>
      }
      about={role && <Details values={{ Tenant: <Tenant id={role.tenantId} />, Parent: parent }} />}
      actions={
        role && (
          <>
            <SearchField name="q" label="Filter permissions" />
            {(may.update || may.delete) && (
              <a class="button" href={`${hrefs.role(id)}/edit`}>
                Edit
              </a>
            )}
          </>
        )
      }
    >
      <Loaded from={around}>
        {({ roles, permissions, ancestry }) =>
          role ? (
            <>
              {problem && (
                <Notice tone="bad" title="This role grants nothing, not even its own permissions">
                  <p>{problem.message} Mend the chain at the source.</p>
                </Notice>
              )}
              <Inheritance role={role} roles={roles} />
              <div class="columns">
                <Permissions chain={ancestry?.roles.length ? ancestry.roles : [role]} permissions={permissions} />
                <div class="column">
                  <Members roleId={id} />
                  {history}
                </div>
              </div>
            </>
          ) : (
            <Loaded from={states}>
              {([last]) => (
                <>
                  <Notice
                    tone="warn"
                    title={last?.archived ? 'This role was deleted' : 'This role has left your tenant'}
                  >
                    <p>It grants nothing here, and neither does a role that inherits from it.</p>
                  </Notice>
                  {history}
                </>
              )}
            </Loaded>
          )
        }
      </Loaded>
    </PageLayout>
  );
}
