import type { VNode } from 'preact';
import type { Member, Membership } from '../../src/privileges/members';
import { type ApiError, urlPath } from '../api/client';
import { usePages } from '../api/hooks';
import { hrefs, useQuery } from '../location';
import { datesOf } from '../model/facts';
import { toApiTime } from '../model/format';
import { Card, Table } from './layout';
import { Empty, PagedList, Some } from './states';
import { Entity, Id, ReachLabel } from './values';

const THROUGH: Partial<Record<Membership['source'], string>> = {
  account: 'on account',
  serverDefault: 'by default of server',
};

function Way({ way, roleId }: { way: Membership; roleId: string }): VNode {
  const { source, sourceId, targets } = way;
  return (
    <li>
      {way.roleId === roleId ? 'This role' : <Entity kind="role" id={way.roleId} />}{' '}
      {sourceId !== null && (
        <span class="quiet">
          {THROUGH[source]} <Id>{sourceId}</Id>
        </span>
      )}{' '}
      {targets && <ReachLabel targets={targets} />} <span class="quiet">{datesOf(way)}</span>
    </li>
  );
}

/** Who has a role. A caller who may read roles but not users is told so, and sees the rest of the page. */
export function Members({ roleId }: { roleId: string }): VNode {
  const { query } = useQuery();
  const at = toApiTime(query.at);
  const members = usePages<Member>(urlPath`/v1/roles/${roleId}/members`, { tenantId: query.tenantId, at });
  if ((members.error as ApiError | undefined)?.code === 'FORBIDDEN') {
    return (
      <Card title="Members">
        <Empty title="Not shown">{members.error?.message}</Empty>
      </Card>
    );
  }
  return (
    <Card title="Members" count={members.hasMore ? undefined : members.data?.length}>
      <PagedList
        of={members}
        empty={<Empty title="Nobody has it">Only active users count, and nobody has a role that is broken.</Empty>}
      >
        {(items) => (
          <Table columns={['User', 'Through']}>
            {items.map(({ userId, via }) => (
              <tr key={userId}>
                <td>
                  <Entity kind="user" id={userId} href={hrefs.user(userId, { at })} />
                </td>
                <td>
                  <Some of={via} first={5}>
                    {(shown) => (
                      <ul class="facts">
                        {shown.map((way) => (
                          <Way key={JSON.stringify(way)} way={way} roleId={roleId} />
                        ))}
                      </ul>
                    )}
                  </Some>
                </td>
              </tr>
            ))}
          </Table>
        )}
      </PagedList>
    </Card>
  );
}
