import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { ApiError } from '../api/client';
import type { Loading, Paging } from '../api/hooks';
import type { Live } from '../api/live';
import { formatCount } from '../model/format';
import { Badge, Notice, type Tone } from './layout';

/** The errors that a retry cannot mend, each with a title and with what to do instead. */
const LASTING: Record<string, [string, string]> = {
  FORBIDDEN: ['Not allowed', 'Sign in with a token that has this right.'],
  USER_NOT_FOUND: ['No such user', 'Ids are case-sensitive. Search by name or email, or choose a later day.'],
  ROLE_NOT_FOUND: ['No such role', 'Ids are case-sensitive. Look for it among the roles.'],
  SERVER_NOT_FOUND: ['No such server', 'Leave the server out to use the tenant’s own.'],
  HISTORY_UNAVAILABLE: ['The history does not reach that far', 'Or go back to the present.'],
  INVALID_REQUEST: ['That cannot be asked', 'Correct it, and ask again.'],
};

export function Failure({ error, retry }: { error: Error; retry?: () => void }): VNode {
  const lasting = error instanceof ApiError ? LASTING[error.code] : undefined;
  const [title, advice] = lasting ?? ['That failed', 'Check that privsync and its database run, and try again.'];
  return (
    <div role="alert" class="failure">
      <Notice tone={lasting ? 'warn' : 'bad'} title={title}>
        <p>
          {error.message} {advice}
        </p>
        {retry && !lasting && (
          <button type="button" onClick={retry}>
            Try again
          </button>
        )}
      </Notice>
    </div>
  );
}

export function Empty({ title, children }: { title: string; children?: ComponentChildren }): VNode {
  return (
    <div class="empty">
      <strong>{title}</strong>
      {children && <p>{children}</p>}
    </div>
  );
}

/** Draws its children once the answer is there. Until then it shows that it is loading, or why it failed. */
export function Loaded<T>({ from, children }: { from: Loading<T>; children: (data: T) => ComponentChildren }): VNode {
  if (from.error) return <Failure error={from.error} retry={from.reload} />;
  if (from.data !== undefined) return <>{children(from.data)}</>;
  return (
    <p class="loading" role="status">
      Loading…
    </p>
  );
}

/** The foot of a list that the API gives in pages. */
export function MorePages({ of }: { of: Pick<Paging<unknown>, 'hasMore' | 'showMore'> }): VNode | null {
  if (!of.hasMore) return null;
  return (
    <div class="more">
      <button type="button" onClick={of.showMore}>
        Show more
      </button>
    </div>
  );
}

interface PagedListProps<T> {
  of: Paging<T>;
  empty: VNode;
  children: (items: T[]) => ComponentChildren;
}

/** A list that the API gives in pages, or `empty` if it has no items. */
export function PagedList<T>({ of, empty, children }: PagedListProps<T>): VNode {
  return (
    <>
      <Loaded from={of}>{(items) => (items.length === 0 ? empty : children(items))}</Loaded>
      <MorePages of={of} />
    </>
  );
}

interface SomeProps<T> {
  of: readonly T[];
  first: number;
  children: (shown: T[]) => ComponentChildren;
}

/** Draws the start of a list that is at hand, since thousands of rows would make a page slow. */
export function Some<T>({ of: items, first, children }: SomeProps<T>): VNode {
  const [count, setCount] = useState(first);
  return (
    <>
      {children(items.slice(0, count))}
      {items.length > count && (
        <div class="more">
          <span>
            {formatCount(count)} of {formatCount(items.length)}
          </span>
          <button type="button" onClick={() => setCount(count + Math.max(count, 50))}>
            Show more
          </button>
        </div>
      )}
    </>
  );
}

const LIVE_STATES: Partial<Record<Live['state'], [Tone, string]>> = {
  live: ['good', 'Live'],
  reconnecting: ['warn', 'Reconnecting…'],
  paused: ['plain', 'Paused'],
};

export function LiveBadge({ live }: { live: Live }): VNode {
  const shown = LIVE_STATES[live.state];
  return <span role="status">{shown && <Badge tone={shown[0]}>{shown[1]}</Badge>}</span>;
}
