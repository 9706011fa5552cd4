import type { VNode } from 'preact';
import type { ChangeEvent } from '../../src/feed/events';
import { describeAuthorship } from '../../src/model/authorship';
import { printable } from '../../src/model/text';
import type { Paging } from '../api/hooks';
import type { HistoryState } from '../api/types';
import { type Fact, factsNotIn, factsOf } from '../model/facts';
import { EventBody } from './event';
import { Empty, Loaded, MorePages } from './states';
import { FactList, StatusBadge, Time } from './values';

interface Entry {
  key: string;
  time: string;
  title: string;
  isEvent?: boolean;
  beside?: VNode;
  body: VNode;
}

function Facts({ label, facts }: { label: 'Added' | 'Removed'; facts: Fact[] }): VNode | null {
  if (facts.length === 0) return null;
  return (
    <div class={`delta ${label === 'Removed' ? 'bad' : 'good'}`}>
      <span class="delta-label">{label}</span>
      <div>
        <FactList class="facts" facts={facts} first={8} />
      </div>
    </div>
  );
}

function entryOfState(state: HistoryState, before: HistoryState | undefined): Entry {
  const [now, then] = [factsOf(state), before ? factsOf(before) : []];
  const [added, removed] = [factsNotIn(now, then), factsNotIn(then, now)];
  const change = before?.archived ? 'Created again' : 'Record changed';
  return {
    key: `${state.inForceAt}/${state.timestamp}`,
    time: state.inForceAt,
    title: state.archived ? 'Deleted' : before ? change : 'First recorded',
    body: (
      <div class="deltas">
        <Facts label="Removed" facts={removed} />
        <Facts label="Added" facts={added} />
        {before && added.length + removed.length === 0 && <p class="quiet">Nothing that decides access changed.</p>}
        <div class="delta quiet">
          <span class="delta-label">Source</span>
          <span>
            <Time>{state.timestamp}</Time> {printable(describeAuthorship(state))}
          </span>
        </div>
      </div>
    ),
  };
}

function entryOfEvent(event: ChangeEvent): Entry {
  const beside = event.status === 'active' ? undefined : <StatusBadge status={event.status} />;
  const body = <EventBody event={event} />;
  return { key: event.id, time: event.time, title: 'Access changed', isEvent: true, beside, body };
}

/** Both lists come in pages. Entries are shown only as far back as both reach, so that the timeline has no gaps. */
function merge(states: Paging<HistoryState>, events?: Paging<ChangeEvent>): Entry[] {
  const ofStates = (states.data ?? []).map((state, index, all) => entryOfState(state, all[index + 1]));
  // What the oldest state of a page changed is known only from the next page.
  if (states.hasMore) ofStates.pop();
  const ofEvents = (events?.data ?? []).map(entryOfEvent);
  const timeOf = (entry?: Entry): number => (entry ? Date.parse(entry.time) : 0);
  const horizon = Math.max(states.hasMore ? timeOf(ofStates.at(-1)) : 0, events?.hasMore ? timeOf(ofEvents.at(-1)) : 0);
  return [...ofEvents, ...ofStates].filter((entry) => timeOf(entry) >= horizon).sort((a, b) => timeOf(b) - timeOf(a));
}

interface TimelineProps {
  states: Paging<HistoryState>;
  /** A user's events, which also tell of changes that came through a role. */
  events?: Paging<ChangeEvent>;
  /** Gives the address of the page as it was at a time. */
  hrefAt?: (time: string) => string;
}

export function Timeline({ states, events, hrefAt }: TimelineProps): VNode {
  const entries = merge(states, events);
  function showMore(): void {
    states.showMore();
    events?.showMore();
  }
  return (
    <Loaded from={states}>
      {() => (
        <>
          {entries.length === 0 && <Empty title="Nothing is recorded">The next change will be listed here.</Empty>}
          <ol class="timeline">
            {entries.map(({ key, time, title, isEvent, beside, body }) => (
              <li key={key} class={isEvent ? 'is-event' : undefined}>
                <div class="entry-head">
                  <h3>{title}</h3>
                  {beside}
                  {hrefAt ? (
                    <a href={hrefAt(time)} title="Turn the page to this moment">
                      <Time>{time}</Time>
                    </a>
                  ) : (
                    <Time>{time}</Time>
                  )}
                </div>
                {body}
              </li>
            ))}
          </ol>
          <MorePages of={{ hasMore: states.hasMore || Boolean(events?.hasMore), showMore }} />
        </>
      )}
    </Loaded>
  );
}
