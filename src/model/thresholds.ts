// The thresholds on the way from a message to its write and its workflow. docs/architecture.md describes that way.

/** How many workflows may be in flight before messages are written in batches: about a second of Temporal's work. */
export const DEFAULT_WORKFLOWS_AT_ONCE = 32;

/** The share of those that owed workflows may take. The rest is kept for new messages. */
export const OWED_SHARE = 1 / 4;

/** Owed workflows wait while more users than this come each second, since they could not keep up and would slow the burst. */
export const BURST_USERS_PER_SECOND = 30;

/** How long a workflow has to write its own message before a batch does. It needs about 50 ms on a quiet system. */
export const HEAD_START_MS = 250;

/** How often a worker with nothing to do looks for work. With the head start, this is the most that a message idles. */
export const POLL_MS = 100;

/** The most deliveries in one row of the inbox. More would keep their entities locked for too long. */
export const MAX_ROW_DELIVERIES = 2000;

/** A batch takes one row that is larger than this, so that its memory is bounded. */
export const SMALL_ROW_BYTES = 16 * 1024;

/** A batch also takes this many smaller rows, half of them the newest, so that a lone revocation queues behind nothing. */
export const SMALL_ROWS_PER_BATCH = 1000;

/** Consumers pause while the inbox holds this many messages, about a second of writing. The rest stay on the broker. */
export const MAX_UNWRITTEN = 8000;

/** An inbox that stays full for this long is not being written, and the consumer says so. */
export const FULL_INBOX_TIMEOUT_MS = 10_000;

/**
 * A consumer that has been paused for this long gives its messages back, for another to take. By then all that share
 * its trouble have paused too, so the messages are not passed round. A quorum queue would count each delivery.
 */
export const GIVE_BACK_MS = 10_000;

/** `wait` fails once none of its messages has been written for this long. That outlasts the death of a worker. */
export const WAIT_TIMEOUT_MS = 30_000;

/** How many signals one caller sends at a time. More would only queue in Temporal. */
export const SIGNALS_AT_ONCE = 32;

/** How many commits' waiters are looked for in one statement, so that a backlog of them cannot make it time out. */
export const WAKE_UPS_AT_ONCE = 500;

/** A signal that has had no effect after this long may be lost, and is sent again. */
export const SIGNAL_LEASE_MS = 10_000;

/** A larger message waits in PostgreSQL as a parcel, since every signal stays in a history that must be quick to replay. */
export const MAX_SIGNAL_BYTES = 32 * 1024;

/** A workflow this large is not trusted with the only copy of a message. Temporal ends it at five or ten times this. */
export const MAX_SAFE_HISTORY = { bytes: 10 * 1024 * 1024, events: 5000 };

/** An outcome is kept at least this long after its workflow took it, since Temporal's list of workflows lags. */
export const OUTCOME_KEPT_MS = 60_000;
