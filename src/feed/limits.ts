/** The feed's thresholds. Tests pass smaller ones. */
export const FEED_LIMITS = {
  /** The names in each list of an event. The counts say how many there are in all. */
  listed: 20,
  /** A longer authority is counted but not listed, so that an event stays small. */
  nameLength: 1000,

  /** The users of one task. A turn takes tasks until it has so many, which spreads the cost of its commit. */
  usersPerTask: 500,
  /** The holders that a round lists, of all that was written. The rest are listed as their turn comes. */
  holdersPerRound: 20_000,
  /** A turn's users share this many events. One who would need more than their share gets one for all their changes. */
  eventsPerTurn: 3000,
  /** The references, authorities and targets that examining one user may look at. It bounds a hold of the event loop. */
  workPerUser: 200_000,
  /** A turn ends once it has looked at this many, since a new loss waits for it. */
  workPerTurn: 300_000,
  /** The stored bytes of one entity's versions that are read. Whoever needs an older one gets a cautious event. */
  bytesPerEntity: 500_000,
  /** A turn reads no further user once it has read this many stored bytes. */
  bytesPerTurn: 250_000,
  /** The accounts that are read for one tenant in a turn. Past it, its users with roles on accounts get cautious events. */
  accountsPerTenant: 10_000,
  /** A write is taken to commit within this long. A date that passes in that time may have come before it or after. */
  commitMs: 1000,

  /** A write of this many new users is part of an import or a burst. */
  bulkUsers: 200,
  /** Their events wait until no such write has come for this long, so that they do not slow it. */
  bulkPauseMs: 2000,
  /** They wait no longer than this, however long it goes on. */
  bulkWaitMs: 300_000,

  /** The events of one post. */
  eventsPerPost: 100,
  /** The bytes of one post. Express refuses more than 100 KB by default. */
  bytesPerPost: 64_000,
  /** A post with no answer by then has failed. Standard Webhooks advises 15 to 30 s. */
  postTimeoutMs: 15_000,
  /** A receiver cannot ask for a longer pause, since revocations wait meanwhile. */
  retryAfterMs: 300_000,
  /** The workflow retries a post at most 30 s apart. If it has not after this long, Temporal is in trouble, and a worker does. */
  retryWaitMs: 35_000,

  /** How often a process looks for new events, for all its readers who wait. */
  pollMs: 100,
  /** The longest that a reader may wait, which is less than most proxies allow. */
  waitSeconds: 30,
  /** The pruning's activity hands back to its workflow after this long, however much is left. */
  pruneMs: 60_000,
};

export type FeedLimits = typeof FEED_LIMITS;
