import type { VNode } from 'preact';
import type { Status } from '../../src/http/routes/status';
import type { ProcessStatus } from '../../src/model/health';
import { printable } from '../../src/model/text';
import { counted } from '../model/format';
import { Badge, Card, Details, Notice, type Tone } from '../parts/layout';
import { Empty, Some } from '../parts/states';
import { Id, Time } from '../parts/values';

/** The server's sentences put commands in backticks. */
function Sentence({ text }: { text: string }): VNode {
  const parts = printable(text).split(/`(privsync [^`]+)`/);
  return <p>{parts.map((part, index) => (index % 2 ? <code key={part}>{part}</code> : part))}</p>;
}

export function HealthNotice({ status }: { status: Status }): VNode {
  if (!status.isHealthy) {
    return (
      <Notice tone="bad" title="In trouble">
        <ul class="troubles">
          {status.troubles.map((trouble) => (
            <li key={trouble}>
              <Sentence text={trouble} />
            </li>
          ))}
        </ul>
      </Notice>
    );
  }
  const stuck = [
    [status.unresolvedReferences.length, 'awaited reference'],
    [status.brokenRoles.length, 'broken role'],
    [status.deadLetters, 'dead letter'],
  ] as const;
  const listed = stuck.flatMap(([count, noun]) => (count > 0 ? counted(count, noun) : []));
  return (
    <Notice tone="good" title="Keeping up">
      <p>
        {status.unwrittenMessages === 0 ? 'Every accepted message is in force.' : 'Messages are being written.'}{' '}
        {listed.length > 0 ? `Look below at ${new Intl.ListFormat('en-GB').format(listed)}.` : 'Nothing is stuck.'}
      </p>
    </Notice>
  );
}

const TONES: Record<ProcessStatus['state'], Tone> = {
  ready: 'good',
  'not ready': 'bad',
  vanished: 'bad',
  stopped: 'plain',
};

function Process({ kind, name, version, state, cause, startedAt, reportedAt, lastMessageAt }: ProcessStatus): VNode {
  const isGone = state === 'vanished' || state === 'stopped';
  return (
    <li>
      <p>
        <Badge tone={TONES[state]}>{state}</Badge> {kind} <Id>{name}</Id>
      </p>
      {cause && <Sentence text={cause} />}
      <Details
        values={{
          Version: version,
          Started: <Time>{startedAt}</Time>,
          'Last message': lastMessageAt ? <Time>{lastMessageAt}</Time> : 'none',
          'Last report': isGone && <Time>{reportedAt}</Time>,
        }}
      />
    </li>
  );
}

export function Processes({ processes }: Pick<Status, 'processes'>): VNode {
  return (
    <Card title="Processes" count={processes.length}>
      {processes.length === 0 ? (
        <Empty title="No worker or consumer has reported">
          Start one with <code>privsync worker</code>.
        </Empty>
      ) : (
        <Some of={processes} first={8}>
          {(shown) => (
            <ul class="rows letters">
              {shown.map((process) => (
                <Process key={process.id} {...process} />
              ))}
            </ul>
          )}
        </Some>
      )}
    </Card>
  );
}
