import { createPacer } from '../async/pace';
import type { Surroundings } from '../feed/dependencies';
import { examine, type Finding, type UserToExamine } from '../feed/examine';
import { FEED_LIMITS } from '../feed/limits';
import { formatKey } from '../model/entities';
import { groupBy } from '../model/order';
import type { Instant } from '../model/timestamp';
import type { Logger } from '../observability/log';
import { type Database, inTransaction, type Queryable } from '../store/database/database';
import { addEvents } from '../store/feed/events';
import { closeRounds, isRoundOpen, lockFeed, openRound } from '../store/feed/rounds';
import { finishTasks, readNextTasks, setDue } from '../store/feed/tasks';
import { readAccountVersions, readToldThrough, readUsersToExamine, readWrittenCatalog } from '../store/feed/versions';
import type { Directory } from '../store/read/directory';

/** Reading an account takes about as long as this much of examining, and a statement as long as a hundred accounts. */
const WORK_OF_AN_ACCOUNT = 50;

/**
 * Gives the function that takes one turn of the feed, in one transaction, and says whether there may be more to do.
 * All its progress is in the store, so any number may run, or die.
 */
export function createFollower(
  { db, directory, log }: { db: Database; directory: Directory; log: Pick<Logger, 'warn'> },
  limits = FEED_LIMITS,
): () => Promise<boolean> {
  // The catalog's queued versions are kept between turns, since an import of roles may stay queued for minutes.
  const written: Surroundings['written'] = { permission: new Map(), role: new Map(), server: new Map() };
  let droppedThrough: Instant = '';

  async function updateWritten(tx: Queryable, toldThrough: Instant): Promise<void> {
    let since = toldThrough;
    for (const byId of Object.values(written)) {
      for (const [id, versions] of byId) {
        const round = versions.at(-1)?.write?.round ?? '';
        if (round <= toldThrough) byId.delete(id);
        else if (round > since) since = round;
      }
    }
    // After a rollback or a restore, the store lacks a round that is kept here, or needs one that was dropped.
    if (toldThrough < droppedThrough || (since > toldThrough && !(await isRoundOpen(tx, since)))) {
      for (const byId of Object.values(written)) byId.clear();
      since = toldThrough;
    }
    droppedThrough = toldThrough;
    const read = await readWrittenCatalog(tx, { since, after: toldThrough }, limits);
    for (const versions of groupBy(read, formatKey).values()) {
      written[versions[0].kind as keyof typeof written].set(versions[0].id, versions);
    }
  }

  /** Examines users until the turn's work is used up. One tenant's accounts cannot use up another's share. */
  async function examineSome(
    tx: Queryable,
    users: UserToExamine[],
    world: Omit<Surroundings, 'accounts'>,
    toldThrough: Instant,
  ): Promise<Map<UserToExamine, Finding>> {
    const pace = createPacer();
    const maxEvents = Math.max(1, limits.eventsPerTurn / users.length);
    const findings = new Map<UserToExamine, Finding>();
    let work = 0;
    for (const ofTenant of groupBy(users, ({ versions }) => versions.at(-1)?.tenantId).values()) {
      if (work > limits.workPerTurn) break;
      const accounts = await readAccountVersions(tx, ofTenant, toldThrough, limits);
      const surroundings = { ...world, accounts };
      // Many users have the same roles and dates, and so the same events but for their own id.
      const alike = new Map<string, Finding>();
      for (const user of ofTenant) {
        const key = `${user.after} ${user.versions.map((it) => `${it.write?.id} ${it.tenantId} ${it.isLive} ${it.content}`)}`;
        let finding = alike.get(key);
        if (!finding) {
          if (work > limits.workPerTurn) continue;
          finding = examine(user, surroundings, maxEvents, limits);
          if (finding.error) log.warn({ error: finding.error, userId: user.id }, 'cannot work out an event exactly');
          alike.set(key, finding);
          work += finding.work;
        }
        findings.set(user, finding);
        await pace();
      }
      const accountsRead = accounts === 'too many' ? limits.accountsPerTenant : accounts.size;
      if (accountsRead > 0) work += WORK_OF_AN_ACCOUNT * (100 + accountsRead);
    }
    return findings;
  }

  async function takeTurn(tx: Queryable): Promise<boolean> {
    const feed = await lockFeed(tx);
    if (!feed) return false;
    const { round: previous, toldThrough, hasNews } = feed;
    const round = hasNews ? await openRound(tx, previous, limits) : previous;
    // The catalog is read first, so that each write by which it is ahead of the round is among the written ones.
    const catalog = await directory.catalog();
    await updateWritten(tx, toldThrough);

    const tasks = await readNextTasks(tx, limits);
    if (tasks.length > 0) {
      const listed = await readToldThrough(tx, [...new Set(tasks.flatMap(({ userIds }) => userIds))], toldThrough);
      const behind = listed.filter(({ after }) => after < round);
      const users = await readUsersToExamine(tx, behind, limits);
      const findings = await examineSome(tx, users, { round, catalog, written }, toldThrough);
      const found = Array.from(findings, ([{ id, versions }, finding]) => ({
        ...finding,
        userId: id,
        tenantId: versions.at(-1)?.tenantId ?? null,
      }));
      await addEvents(tx, round, found);
      await setDue(tx, found);
      const upToDate = listed.filter(({ after }) => after >= round);
      await finishTasks(tx, tasks, new Set([...upToDate, ...findings.keys()].map(({ id }) => id)), limits);
    }
    await closeRounds(tx);
    return tasks.length > 0;
  }

  return () => inTransaction(db, 'write', takeTurn);
}
