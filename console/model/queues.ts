import type { Status } from '../../src/http/routes/status';

/** Somewhere that work waits. */
export interface Queue {
  name: string;
  waiting: number;
  oldestSeconds?: number;
  /** What is wrong and what to do, if it is behind. */
  alert?: string;
}

// These are the thresholds of docs/alerts.yml.
const MAX_UNWRITTEN_SECONDS = 10;
const MAX_BROKER_LAG = 10_000;
const MAX_UNMEASURED_SECONDS = 60;
const MAX_FEED_SECONDS = 360;
const MAX_WEBHOOK_SECONDS = 60;

const when = (isBehind: boolean, alert: string): string | undefined => (isBehind ? alert : undefined);

function queueOfBroker({ broker, topic, messages, measuredSecondsAgo }: Status['brokerLag'][number]): Queue {
  const name = `${broker} ${topic}`;
  const alert =
    when(
      measuredSecondsAgo > MAX_UNMEASURED_SECONDS,
      `The lag on ${name} is not measured. Check that a consumer runs.`,
    ) ??
    when(messages > MAX_BROKER_LAG, `A backlog waits on ${name}, and so does any revocation in it. Add consumers.`);
  return { name: `Messages on ${name}`, waiting: messages, alert };
}

function queueOfWebhook(webhook: NonNullable<Status['webhook']>): Queue {
  const { undeliveredEvents, oldestUndeliveredSeconds, lastFailure } = webhook;
  const cause = lastFailure ? `Its last failure: ${lastFailure}` : 'Check its receiver, and that a worker runs.';
  return {
    name: 'Events not yet posted to the webhook',
    waiting: undeliveredEvents,
    oldestSeconds: oldestUndeliveredSeconds,
    alert: when(oldestUndeliveredSeconds > MAX_WEBHOOK_SECONDS, `The webhook is behind. ${cause}`),
  };
}

/** In the order in which a change passes through them. */
export function queuesOf(status: Status): Queue[] {
  const { unwrittenMessages, oldestUnwrittenSeconds, feed, webhook } = status;
  return [
    ...status.brokerLag.map(queueOfBroker),
    {
      name: 'Messages not yet in force',
      waiting: unwrittenMessages,
      oldestSeconds: oldestUnwrittenSeconds,
      alert: when(
        oldestUnwrittenSeconds > MAX_UNWRITTEN_SECONDS,
        'Accepted messages are not in force, so a revocation may be waiting. Check that a worker runs.',
      ),
    },
    {
      name: 'Changes not yet in the feed',
      waiting: feed.pendingChanges,
      oldestSeconds: feed.oldestPendingSeconds,
      alert: when(
        feed.oldestPendingSeconds > MAX_FEED_SECONDS,
        'Changes are in force, but the feed has not told of them. Check that Temporal and a worker run.',
      ),
    },
    ...(webhook ? [queueOfWebhook(webhook)] : []),
    // These only show what is already in force, so any number of them is harmless.
    { name: 'Workflows owed', waiting: status.owedWorkflows },
  ];
}
