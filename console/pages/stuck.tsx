import type { VNode } from 'preact';
import { UNWRITTEN_QUEUE } from '../../src/model/queues';
import type { Awaiting, UnwrittenMessage } from '../../src/store/health/stuck';
import { usePages } from '../api/hooks';
import { useQuery } from '../location';
import { Badge, PageLayout, Table } from '../parts/layout';
import { Empty, PagedList } from '../parts/states';
import { Entity, Id, Tenant, Time } from '../parts/values';

// These pages list the messages and entities that the overview only counts.

const under = { href: '/console', label: 'Overview' };

export function UnwrittenPage(): VNode {
  const messages = usePages<UnwrittenMessage>('/v1/status/unwritten', {});
  return (
    <PageLayout
      title={UNWRITTEN_QUEUE}
      under={under}
      about="These are accepted, oldest first. Until one is written, its entity keeps the access that it had."
    >
      <div class="card stacks">
        <PagedList of={messages} empty={<Empty title="Nothing waits">Every accepted message is in force.</Empty>}>
          {(items) => (
            <Table columns={['About', 'Tenant', 'Received', 'Operation']}>
              {items.map(({ kind, id, tenantId, receivedAt, operation }, index) => (
                <tr key={`${index}:${kind}:${id}`}>
                  <td>
                    <span class="quiet">{kind}</span> <Entity kind={kind} id={id} />
                  </td>
                  <td>{operation !== 'DELETE' && <Tenant id={tenantId} />}</td>
                  <td>
                    <Time>{receivedAt}</Time>
                  </td>
                  <td>
                    <Badge tone={operation === 'DELETE' ? 'bad' : 'plain'}>{operation.toLowerCase()}</Badge>
                  </td>
                </tr>
              ))}
            </Table>
          )}
        </PagedList>
      </div>
    </PageLayout>
  );
}

export function AwaitingPage(): VNode {
  const { kind = '', id = '' } = useQuery().query;
  const awaiting = usePages<Awaiting>('/v1/status/awaiting', { kind, id });
  return (
    <PageLayout
      title={`Who awaits this ${kind}`}
      under={under}
      beside={<Id>{id}</Id>}
      about="These name it, and get nothing from it until the source sends it."
    >
      <div class="card">
        <PagedList
          of={awaiting}
          empty={<Empty title="Nobody awaits it">It has been received, or nothing names it.</Empty>}
        >
          {(items) => (
            <Table columns={['Awaited by', 'Tenant']}>
              {items.map((holder) => (
                <tr key={`${holder.kind}:${holder.id}`}>
                  <td>
                    <span class="quiet">{holder.kind}</span> <Entity kind={holder.kind} id={holder.id} />
                  </td>
                  <td>
                    <Tenant id={holder.tenantId} />
                  </td>
                </tr>
              ))}
            </Table>
          )}
        </PagedList>
      </div>
    </PageLayout>
  );
}
