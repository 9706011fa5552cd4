/** How much waits at each step between a broker and a webhook. */
export interface Lags {
  brokerLag: { broker: string; topic: string; messages: number; measuredSecondsAgo: number }[];
  unwrittenMessages: number;
  /** How long ago the oldest of them was received, or 0. */
  oldestUnwrittenSeconds: number;
  owedWorkflows: number;
  feed: { pendingChanges: number; oldestPendingSeconds: number };
  /** Null unless a webhook is in use. */
  webhook: { undeliveredEvents: number; oldestUndeliveredSeconds: number; lastFailure: string | null } | null;
}

/** Somewhere that work waits. */
export interface Queue {
  name: string;
  waiting: number;
  oldestSeconds?: number;
  /** What is wrong and what to do, if it is behind. */
  trouble?: string;
}

// These are the thresholds of docs/alerts.yml.
const MAX_UNWRITTEN_SECONDS = 10;
const MAX_BROKER_LAG = 10_000;
export const MAX_UNMEASURED_SECONDS = 60;
const MAX_FEED_SECONDS = 360;
const MAX_WEBHOOK_SECONDS = 60;

export const UNWRITTEN_QUEUE = 'Messages not yet in force';

const when = (isBehind: boolean, trouble: string): string | undefined => (isBehind ? trouble : undefined);

function queueOfBroker({ broker, topic, messages, measuredSecondsAgo }: Lags['brokerLag'][number]): Queue {
  const name = `${broker} ${topic}`;
  const trouble =
    when(
      measuredSecondsAgo > MAX_UNMEASURED_SECONDS,
      `No consumer measures the lag on ${name}. Start one or, if that topic is retired, run \`privsync status --forget\`.`,
    ) ??
    when(messages > MAX_BROKER_LAG, `A backlog waits on ${name}, and so does any revocation in it. Add consumers.`);
  return { name: `Messages on ${name}`, waiting: messages, trouble };
}

function queueOfWebhook(webhook: NonNullable<Lags['webhook']>): Queue {
  const { undeliveredEvents, oldestUndeliveredSeconds, lastFailure } = webhook;
  const cause = lastFailure ? `Its last failure: ${lastFailure}` : 'Check its receiver, and that a worker runs.';
  return {
    name: 'Events not yet posted to the webhook',
    waiting: undeliveredEvents,
    oldestSeconds: oldestUndeliveredSeconds,
    trouble: when(oldestUndeliveredSeconds > MAX_WEBHOOK_SECONDS, `The webhook is behind. ${cause}`),
  };
}

/** In the order in which a change passes through them. */
export function queuesOf(lags: Lags): Queue[] {
  const { unwrittenMessages, oldestUnwrittenSeconds, feed, webhook } = lags;
  return [
    ...lags.brokerLag.map(queueOfBroker),
    {
      name: UNWRITTEN_QUEUE,
      waiting: unwrittenMessages,
      oldestSeconds: oldestUnwrittenSeconds,
      trouble: when(
        oldestUnwrittenSeconds > MAX_UNWRITTEN_SECONDS,
        'Accepted messages are not in force, so a revocation may be waiting. `privsync status --unwritten` lists them.',
      ),
    },
    {
      name: 'Changes not yet in the feed',
      waiting: feed.pendingChanges,
      oldestSeconds: feed.oldestPendingSeconds,
      trouble: when(
        feed.oldestPendingSeconds > MAX_FEED_SECONDS,
        'Changes are in force, but the feed has not told of them. Check that a worker runs.',
      ),
    },
    ...(webhook ? [queueOfWebhook(webhook)] : []),
    // These only show what is already in force, so any number of them is harmless.
    { name: 'Workflows owed', waiting: lags.owedWorkflows },
  ];
}
