import type { VNode } from 'preact';
import { useEffect, useMemo, useState } from 'preact/hooks';
import type { ChangeEvent } from '../../src/feed/events';
import { formatKey } from '../../src/model/entities';
import type { PrivilegeSummary } from '../../src/model/summary';
import { urlPath, withQuery } from '../api/client';
import { useGet, usePages } from '../api/hooks';
import { useAlarm, useLive } from '../api/live';
import { displayNameOf } from '../api/names';
import { useRecordAt } from '../api/record';
import type { HistoryState, UserAnswer } from '../api/types';
import { useQuery } from '../location';
import { datesOf, type Fact, grantsOf } from '../model/facts';
import { formatTime, instantOf, matcher, toApiTime } from '../model/format';
import { DayPicker, PastNotice, SearchField } from '../parts/forms';
import { Icon } from '../parts/icons';
import { Card, Details, Notice, PageLayout, Table } from '../parts/layout';
import { Empty, Failure, LiveBadge, Loaded, Some } from '../parts/states';
import { Timeline } from '../parts/timeline';
import { FactList, Id, ReachLabel, StatusBadge, Tenant } from '../parts/values';
import { useSession } from '../session';
import { LockNotice } from './dead-letters';
import { Why } from './why';

function Problems({ problems }: Pick<PrivilegeSummary, 'problems'>): VNode | null {
  if (problems.length === 0) return null;
  return (
    <Notice tone="warn" title="Problems: some references grant nothing">
      <Some of={problems} first={5}>
        {(shown) => shown.map(({ message }) => <p key={message}>{message}</p>)}
      </Some>
    </Notice>
  );
}

function Authorities({ summary }: { summary: PrivilegeSummary }): VNode {
  const { authorities, restrictedAuthorities, status } = summary;
  const { query, hrefWith } = useQuery();
  const found = useMemo(() => {
    const matches = matcher(query.q);
    return authorities.filter((name) => matches(name));
  }, [authorities, query.q]);
  // An authority may be called `constructor`.
  const targets = useMemo(() => new Map(Object.entries(restrictedAuthorities)), [restrictedAuthorities]);

  return (
    <Card
      title="Authorities"
      count={authorities.length}
      actions={authorities.length > 0 && <SearchField name="q" label="Filter authorities" placeholder="Filter" />}
    >
      {authorities.length === 0 ? (
        <Empty title="None">
          {status === 'active' ? 'Nothing grants this user anything.' : `A user who is ${status} holds nothing.`} The
          timeline shows what they held before.
        </Empty>
      ) : found.length === 0 ? (
        <Empty title="None matches">Shorten the filter, or ask why it is not held.</Empty>
      ) : (
        <Some key={query.q} of={found} first={15}>
          {(shown) => (
            <Table columns={['Authority', 'Holds']}>
              {shown.map((authority) => (
                <tr key={authority} class={authority === query.authority ? 'is-chosen' : undefined}>
                  <td>
                    <a href={hrefWith({ authority })} aria-current={authority === query.authority || undefined}>
                      <Id>{authority}</Id>
                    </a>
                  </td>
                  <td>
                    <ReachLabel targets={targets.get(authority) ?? null} />
                  </td>
                </tr>
              ))}
            </Table>
          )}
        </Some>
      )}
    </Card>
  );
}

function Assigned({ grants }: { grants: Fact[] }): VNode {
  if (grants.length === 0) return <Empty title="Nothing">Roles and permissions are assigned at the source.</Empty>;
  return <FactList class="rows assigned" facts={grants} first={10} />;
}

function WorkflowLink({ id }: { id: string }): VNode | null {
  const { workflowsUrl } = useSession();
  if (!workflowsUrl) return null;
  const href = `${workflowsUrl}/${encodeURIComponent(formatKey({ kind: 'user', id }))}`;
  return (
    <a class="button" href={href} target="_blank" rel="noreferrer">
      Workflow in Temporal <Icon name="external" />
    </a>
  );
}

export function UserPage({ id }: { id: string }): VNode {
  const { query, hrefWith } = useQuery();
  const { serverId, accountId } = query;
  const at = toApiTime(query.at);
  const live = useLive({ userId: id });
  const [changesAt, setChangesAt] = useState<string>();
  const alarm = useAlarm(at ? undefined : changesAt);
  // The past does not change, and may be slow to work out.
  const revision = at ? 0 : live.revision + alarm;

  const user = useGet<UserAnswer>(urlPath`/v1/users/${id}`, live.revision);
  const summaryUrl = withQuery(urlPath`/v1/users/${id}/privileges`, { at, serverId, accountId });
  const summary = useGet<PrivilegeSummary>(summaryUrl, revision);
  useEffect(() => setChangesAt(summary.data?.changesAt), [summary.data?.changesAt]);
  const record = useRecordAt(id, at, user);
  const grants = grantsOf(record.data ?? {}, instantOf(at));
  const states = usePages<HistoryState>(urlPath`/v1/users/${id}/history`, {}, live.revision);
  const events = usePages<ChangeEvent>('/v1/changes', { userId: id, order: 'newest' }, live.revision);

  const name = displayNameOf(user.data);
  const { status, tenantId } = summary.data ?? {};
  const tenant = status && status !== 'archived' && <Tenant id={tenantId} />;
  return (
    <PageLayout
      key={id}
      title={name ?? id}
      under={{ href: '/console/users', label: 'Users' }}
      beside={
        <>
          {name && name !== id && <Id>{id}</Id>} {status && <StatusBadge status={status} />}
        </>
      }
      about={
        <Details
          values={{
            Tenant: tenant,
            Username: user.data?.username,
            Email: user.data?.email,
            Access: datesOf(record.data ?? {}),
            'Next start or end': changesAt && formatTime(changesAt),
          }}
        />
      }
      actions={
        <>
          <DayPicker /> <WorkflowLink id={id} />
        </>
      }
    >
      <PastNotice />
      {/* A tenant's context cannot see a user who was deleted or has moved, but can see their past. */}
      <Loaded<unknown> from={user.error ? states : user}>
        {() => (
          <>
            {status === 'locked' && !at && <LockNotice userId={id} />}
            <Problems problems={summary.data?.problems ?? []} />
            {summary.error && <Failure error={summary.error} retry={summary.reload} />}
            <div class={summary.error ? undefined : 'columns is-uneven'}>
              {!summary.error && (
                <div class="column">
                  <Loaded from={summary}>{(data) => <Authorities summary={data} />}</Loaded>
                  <Card title="Assigned">
                    <Loaded from={record}>{() => <Assigned grants={grants} />}</Loaded>
                  </Card>
                </div>
              )}
              <div class="column">
                <Why userId={id} name={name} grants={grants} revision={revision} />
                <Card title="Timeline" actions={<LiveBadge live={live} />}>
                  <Timeline states={states} events={events} hrefAt={(time) => hrefWith({ at: time })} />
                </Card>
              </div>
            </div>
          </>
        )}
      </Loaded>
    </PageLayout>
  );
}
