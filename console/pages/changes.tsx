import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { ChangeEvent } from '../../src/feed/events';
import { download, withQuery } from '../api/client';
import { useAction, usePages } from '../api/hooks';
import { useLive } from '../api/live';
import { useQuery } from '../location';
import { formatTime, isDay } from '../model/format';
import { EventBody } from '../parts/event';
import { type FieldProps, QueryForm } from '../parts/forms';
import { Icon } from '../parts/icons';
import { PageLayout } from '../parts/layout';
import { Empty, Failure, LiveBadge, PagedList } from '../parts/states';
import { Entity, StatusBadge, Tenant, Time } from '../parts/values';

const FIELDS: FieldProps[] = [
  { name: 'userId', label: 'User id', placeholder: 'Anyone' },
  { name: 'tenantId', label: 'Tenant', placeholder: 'Any' },
  { name: 'from', label: 'First day', type: 'date' },
  { name: 'to', label: 'Last day', type: 'date' },
  { name: 'only', label: 'Only losses', checked: 'losses' },
];

const DAY_MS = 86_400_000;

/** The API's `to` is exclusive, so the last day is sent as the start of the day after it. */
function toEnd(to: string | undefined): string | undefined {
  return (to && isDay(to) && new Date(Date.parse(to) + DAY_MS).toJSON()) || to;
}

function EventRow({ event }: { event: ChangeEvent }): VNode {
  return (
    <li>
      <Time>{event.time}</Time>
      <div class="who">
        <Entity kind="user" id={event.userId} />
        <span class="quiet">
          Tenant <Tenant id={event.tenantId} /> {event.status !== 'active' && <StatusBadge status={event.status} />}
        </span>
      </div>
      <EventBody event={event} />
    </li>
  );
}

export function FeedPage(): VNode {
  const { query } = useQuery();
  const { userId, tenantId, only, from } = query;
  const to = toEnd(query.to);
  const filters = { userId, tenantId, only, from, to };
  const saving = useAction();
  const save = (): Promise<unknown> => download(withQuery('/v1/changes', { ...filters, format: 'csv' }));
  const [isPaused, setPaused] = useState(false);
  const live = useLive(filters, isPaused);
  const events = usePages<ChangeEvent>('/v1/changes', { ...filters, order: 'newest' }, live.revision);
  return (
    <PageLayout
      title="Changes"
      beside={<LiveBadge live={live} />}
      about="What each person gained and lost, whatever the cause, with the newest at the top."
      actions={
        <>
          <button type="button" onClick={() => setPaused(!isPaused)}>
            {isPaused ? 'Resume' : 'Pause'}
          </button>
          <button type="button" class="primary" onClick={() => saving.run(save)}>
            <Icon name="download" /> {saving.isBusy ? 'Downloading…' : 'Download (CSV)'}
          </button>
        </>
      }
    >
      {saving.error && <Failure error={saving.error} />}
      <div class="card">
        <QueryForm fields={FIELDS} submit="Filter" />
        {(from || to) && (
          <p class="hint">
            Changes {from && `from ${formatTime(from)} `}
            {to && `until just before ${formatTime(to)} `}that are still kept.
          </p>
        )}
        <PagedList
          of={events}
          empty={
            <Empty title="No changes yet">
              {Object.values(filters).some(Boolean) ? 'Clear the filters, or leave' : 'Leave'} this page open. A change
              shows as soon as a worker has worked it out.
            </Empty>
          }
        >
          {(items) => (
            <ol class="rows events" aria-label="Changes">
              {items.map((event) => (
                <EventRow key={event.id} event={event} />
              ))}
            </ol>
          )}
        </PagedList>
      </div>
    </PageLayout>
  );
}
