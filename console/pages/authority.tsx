import type { VNode } from 'preact';
import { sortedGroups } from '../../src/model/order';
import { listSome, printable } from '../../src/model/text';
import type { Holder } from '../../src/privileges/holders';
import { download, urlPath, withQuery } from '../api/client';
import { useAction, usePages } from '../api/hooks';
import { hrefs, useQuery } from '../location';
import { counted, toApiTime } from '../model/format';
import { DayPicker, PastNotice, QueryForm } from '../parts/forms';
import { Icon } from '../parts/icons';
import { Card, PageLayout } from '../parts/layout';
import { Empty, Failure, PagedList } from '../parts/states';
import { Entity, ReachLabel, Tenant } from '../parts/values';

const FIELDS = [
  { name: 'tenantId', label: 'Tenant', placeholder: 'Any' },
  { name: 'scope', label: 'Scope', placeholder: 'TYPE=TARGET' },
  { name: 'accountId', label: 'Account' },
];

const MAX_ACCOUNTS = 6;

function InAccounts({ ids }: { ids: string[] }): VNode {
  const names = printable(listSome(ids.slice(0, MAX_ACCOUNTS), ids.length));
  return <span class="quiet">only in account {names}</span>;
}

function Holders({ authority, holders, isWhole }: { authority: string; holders: Holder[]; isWhole: boolean }): VNode {
  const { query } = useQuery();
  const asked = { authority, scope: query.scope, at: toApiTime(query.at) };
  return (
    <table class="holders">
      <thead>
        <tr>
          <th scope="col">User</th>
          <th scope="col">Holds</th>
        </tr>
      </thead>
      {sortedGroups(holders, ({ tenantId }) => tenantId ?? '').map((group) => (
        <tbody key={group[0].tenantId ?? ''}>
          <tr class="group">
            <th scope="rowgroup" colSpan={2}>
              Tenant <Tenant id={group[0].tenantId} />{' '}
              <span class="quiet">
                {counted(group.length, 'holder')}
                {!isWhole && ' so far'}
              </span>
            </th>
          </tr>
          {group.map(({ userId, targets, accountIds }) => (
            <tr key={userId}>
              <td>
                <Entity
                  kind="user"
                  id={userId}
                  href={hrefs.user(userId, { ...asked, accountId: accountIds?.[0] ?? query.accountId })}
                />
              </td>
              <td>
                {(targets || !accountIds) && <ReachLabel targets={targets} />}{' '}
                {accountIds && <InAccounts ids={accountIds} />}
              </td>
            </tr>
          ))}
        </tbody>
      ))}
    </table>
  );
}

export function AuthorityPage({ name }: { name: string }): VNode {
  const { query } = useQuery();
  const { tenantId, scope, accountId } = query;
  const at = toApiTime(query.at);
  const holders = usePages<Holder>(urlPath`/v1/authorities/${name}/holders`, {
    ...(tenantId === 'global' ? { global: 'true' } : { tenantId }),
    scope,
    at,
    ...(accountId ? { accountId } : { anyAccount: 'true' }),
  });
  const review = useAction();
  // A review cannot be narrowed to the global users, so they get that of everyone.
  const reviewed = { authority: name, tenantId: tenantId === 'global' ? undefined : tenantId, at };
  const downloadReview = (): Promise<unknown> =>
    download(withQuery('/v1/review', reviewed), `access-review-${name}.csv`);

  return (
    <PageLayout
      key={name}
      title={name}
      under={{ href: '/console/authorities', label: 'Authorities' }}
      about="Everyone who holds it, directly or by inheritance. Choose someone to see why."
      actions={
        <>
          <DayPicker />
          <button type="button" class="primary" onClick={() => review.run(downloadReview)}>
            <Icon name="download" /> {review.isBusy ? 'Downloading…' : 'Download review (CSV)'}
          </button>
        </>
      }
    >
      <PastNotice />
      {review.error && <Failure error={review.error} />}
      <Card title="Holders" count={holders.hasMore ? undefined : holders.data?.length}>
        <QueryForm fields={FIELDS} submit="Filter" />
        <PagedList
          of={holders}
          empty={
            <Empty title="Nobody holds it">
              Clear the filters, or check its spelling and case among the <a href="/console/authorities">authorities</a>
              .
            </Empty>
          }
        >
          {(items) => <Holders authority={name} holders={items} isWhole={!holders.hasMore} />}
        </PagedList>
      </Card>
    </PageLayout>
  );
}
