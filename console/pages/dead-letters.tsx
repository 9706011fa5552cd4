import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { SendResult } from '../../src/intake/send';
import { printable } from '../../src/model/text';
import type { DeadLetter } from '../../src/store/write/dead-letters';
import { call, urlPath } from '../api/client';
import { useAction, usePages } from '../api/hooks';
import { counted } from '../model/format';
import { Badge, Card, Details, Notice, type Tone } from '../parts/layout';
import { Empty, Failure, PagedList } from '../parts/states';
import { Entity, Id, Time } from '../parts/values';
import { useSession } from '../session';

interface Report {
  tone: Tone;
  title: string;
  text: string;
}

function reportOfRetry(id: string, result: SendResult): Report {
  if (result.status === 'rejected') {
    const text = `${result.error.message}. Mend the source or this server’s settings first.`;
    return { tone: 'warn', title: 'Rejected again', text };
  }
  if (result.status === 'ignored') return { tone: 'good', title: 'Ignored', text: `${id} is of no known kind.` };
  return { tone: 'good', title: 'Accepted', text: `${id} went to the workflow ${result.workflowId}.` };
}

function Letter({ letter, onDone }: { letter: DeadLetter; onDone: (report: Report) => void }): VNode {
  const { id, origin, receivedAt, cause, size, preview, userId, locksUser } = letter;
  const action = useAction();
  const [isConfirming, setConfirming] = useState(false);

  async function retry(): Promise<void> {
    const response = await call('POST', urlPath`/v1/dead-letters/${id}/retry`);
    onDone(reportOfRetry(id, await response.json()));
  }

  async function discard(): Promise<void> {
    await call('DELETE', urlPath`/v1/dead-letters/${id}`);
    onDone({ tone: 'good', title: 'Discarded', text: `The dead letter ${id} is gone.` });
  }

  return (
    <li>
      <div class="letter-head">
        <p>
          <Badge tone="bad">{cause.code}</Badge> {printable(cause.message)}
        </p>
        {/* Cancel takes the place of Discard, so that a double click discards nothing and the focus stays. */}
        <div class="actions">
          <button
            type="button"
            class={isConfirming ? 'danger' : ''}
            onClick={() => action.run(isConfirming ? discard : retry)}
          >
            {isConfirming ? 'Discard for good' : 'Retry'}
          </button>
          <button type="button" onClick={() => setConfirming(!isConfirming)}>
            {isConfirming ? 'Cancel' : 'Discard'}
          </button>
        </div>
      </div>
      <Details
        values={{
          [locksUser ? 'Locks' : 'About']: userId && <Entity kind="user" id={userId} />,
          From: origin,
          Received: <Time>{receivedAt}</Time>,
          Id: <Id>{id}</Id>,
        }}
      />
      <details>
        <summary>The message ({counted(size, 'byte')})</summary>
        <pre>{preview.split('\n').map(printable).join('\n')}</pre>
      </details>
      {action.error && <Failure error={action.error} />}
    </li>
  );
}

export function DeadLetters({ count, onChange }: { count: number; onChange: () => void }): VNode {
  const [done, setDone] = useState<Report & { number: number }>();
  const letters = usePages<DeadLetter>('/v1/dead-letters', {}, `${count}/${done?.number}`);

  function onDone(report: Report): void {
    setDone((last) => ({ ...report, number: (last?.number ?? 0) + 1 }));
    onChange();
  }

  return (
    <Card title="Dead letters" count={count}>
      {count > 0 && (
        <p class="hint">
          These could not be read. One about a user locks that user until a readable one arrives, and discarding it
          lifts no lock.
        </p>
      )}
      <div role="status" class="outcome">
        {done && (
          <Notice tone={done.tone} title={done.title}>
            <p>{printable(done.text)}</p>
          </Notice>
        )}
      </div>
      <PagedList
        of={letters}
        empty={<Empty title="No dead letters">A message from a broker that cannot be read will be kept here.</Empty>}
      >
        {(items) => (
          <ul class="rows letters">
            {items.map((letter) => (
              <Letter key={letter.id} letter={letter} onDone={onDone} />
            ))}
          </ul>
        )}
      </PagedList>
    </Card>
  );
}

function LocksOf({ userId }: { userId: string }): VNode | null {
  const letter = usePages<DeadLetter>('/v1/dead-letters', { userId }).data?.find(({ locksUser }) => locksUser);
  if (!letter) return null;
  return (
    <Notice tone="bad" title="Locked by a dead letter">
      <p>
        A message about this user could not be applied: {printable(letter.cause.message)}. Send a newer one, or retry{' '}
        <Id>{letter.id}</Id> on the <a href="/console">overview</a>.
      </p>
    </Notice>
  );
}

/** For the page of a user who is locked now. Only the operator may see dead letters. */
export function LockNotice({ userId }: { userId: string }): VNode | null {
  return useSession().caller === 'operator' ? <LocksOf userId={userId} /> : null;
}
