import type { VNode } from 'preact';
import type { User } from '../../src/model/entities';
import { printable } from '../../src/model/text';
import { statusOf } from '../../src/privileges/access';
import { usePages } from '../api/hooks';
import { displayNameOf } from '../api/names';
import { useQuery } from '../location';
import { instantOf } from '../model/format';
import { SearchField } from '../parts/forms';
import { PageLayout, Table } from '../parts/layout';
import { Empty, Loaded, MorePages } from '../parts/states';
import { Entity, StatusBadge, Tenant } from '../parts/values';

function UserRow({ user }: { user: User }): VNode {
  return (
    <tr>
      <td>
        <Entity kind="user" id={user.id} name={displayNameOf(user)} />
      </td>
      <td>{printable(user.username ?? '')}</td>
      <td>{printable(user.email ?? '')}</td>
      <td>
        <Tenant id={user.tenantId} />
      </td>
      <td>
        <StatusBadge status={statusOf(user, instantOf())} />
      </td>
    </tr>
  );
}

export function UsersPage(): VNode {
  const { query } = useQuery();
  const [q, tenantId] = [query.q?.trim(), query.tenantId?.trim()];
  const users = usePages<User>('/v1/users', { q, tenantId });
  return (
    <PageLayout title="Users" about="Find someone by the start of their name, username, email or id.">
      <div class="card stacks">
        <div class="toolbar">
          <SearchField name="q" label="Search users" placeholder="Name, username, email or id" />
          <SearchField name="tenantId" label="Tenant" />
        </div>
        <Loaded from={users}>
          {(items) =>
            items.length > 0 ? (
              <Table columns={['User', 'Username', 'Email', 'Tenant', 'Status']}>
                {items.map((user) => (
                  <UserRow key={user.id} user={user} />
                ))}
              </Table>
            ) : q || tenantId ? (
              <Empty title="No user matches">
                Try fewer letters, from the start, and a tenant’s whole id. Deleted users are not listed
                {q ? (
                  <>
                    , but can be opened by id: <Entity kind="user" id={q} name={null} />
                  </>
                ) : (
                  '.'
                )}
              </Empty>
            ) : (
              <Empty title="No users yet">
                Connect a broker, or load them with <code>privsync import</code>.
              </Empty>
            )
          }
        </Loaded>
        <MorePages of={users} />
      </div>
    </PageLayout>
  );
}
