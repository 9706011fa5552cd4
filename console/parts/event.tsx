import type { VNode } from 'preact';
import type { ChangeEvent } from '../../src/feed/events';
import { hrefs } from '../location';
import { formatCount } from '../model/format';
import { Entity, Id } from './values';

interface AuthoritiesProps {
  label: 'Lost' | 'Gained';
  userId: string;
  names: string[];
  count: number;
  approximate?: boolean;
}

/** Each authority leads to why the user holds it now, or does not. */
function Authorities({ label, userId, names, count, approximate }: AuthoritiesProps): VNode | null {
  if (count === 0) return null;
  const unlisted =
    names.length > 0 ? `and ${formatCount(count - names.length)} more` : `${formatCount(count)} not listed`;
  const rest = approximate ? 'Perhaps anything: the change was too large to work out' : unlisted;
  return (
    <div class={`delta ${label === 'Lost' ? 'bad' : 'good'}`}>
      <span class="delta-label">{label}</span>
      <ul class="chips">
        {names.map((authority) => (
          <li key={authority}>
            <a href={hrefs.user(userId, { authority })}>
              <Id>{authority}</Id>
            </a>
          </li>
        ))}
        {count > names.length && <li class="quiet">{rest}</li>}
      </ul>
    </div>
  );
}

/** What a user lost and gained in one event of the feed, and through what. */
export function EventBody({ event }: { event: ChangeEvent }): VNode {
  const { userId, lost, lostCount, gained, gainedCount, causes } = event;
  return (
    <div class="deltas">
      <Authorities label="Lost" userId={userId} names={lost} count={lostCount} approximate={event.approximate} />
      <Authorities label="Gained" userId={userId} names={gained} count={gainedCount} />
      {causes.length > 0 && (
        <div class="delta">
          <span class="delta-label">Cause</span>
          <ul class="causes">
            {causes.map(({ kind, id }) => (
              <li key={`${kind}:${id}`}>
                {kind === 'user' && id === userId ? (
                  'The user’s own record'
                ) : (
                  <>
                    {kind} <Entity kind={kind} id={id} />
                  </>
                )}
              </li>
            ))}
          </ul>
        </div>
      )}
    </div>
  );
}
