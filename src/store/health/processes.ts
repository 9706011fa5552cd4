import { FORGOTTEN_SECONDS, type ProcessReport, type ProcessStatus, VANISHED_SECONDS } from '../../model/health';
import { MAX_UNMEASURED_SECONDS } from '../../model/queues';
import { asIsoText } from '../database/clock';
import type { Queryable } from '../database/database';

// All times are the database's. A report from the future, after its clock was set back, counts as silence too.
const SILENT_SECONDS = 'abs(extract(epoch from now() - reported_at))';
const STATE = `case when state <> 'stopped' and ${SILENT_SECONDS} > ${VANISHED_SECONDS} then 'vanished' else state end`;

// This also deletes the processes that have long been silent, and any earlier one at the same host and port.
const STORE = `
  with gone as (
    delete from privsync.processes where id in (
      select id from privsync.processes
      where id <> $1 and (${SILENT_SECONDS} > ${FORGOTTEN_SECONDS}
                          or kind = $2 and name = $3 and reported_at < now() - $7 * interval '1 ms')
      for update skip locked))
  insert into privsync.processes (id, kind, name, version, state, cause, started_at, reported_at, last_message_at)
  values ($1, $2, $3, $4, $5, $6, now() - $7 * interval '1 ms', now(), now() - $8 * interval '1 ms')
  on conflict (id) do update
  set state = excluded.state, cause = excluded.cause, reported_at = excluded.reported_at,
      last_message_at = case when $9 then excluded.last_message_at else processes.last_message_at end`;

/** The last message's time is stored only when it is new. It is derived from an age, so it would vary a little. */
export async function storeReport(
  db: Queryable,
  { id, kind, name, version, state, cause }: ProcessReport,
  msSince: { start: number; lastMessage?: number },
  hasNewMessage = false,
): Promise<void> {
  await db.write(STORE, [id, kind, name, version, state, cause, msSince.start, msSince.lastMessage, hasNewMessage]);
}

const LIST = `
  select id, kind, name, version, ${STATE} as state, ${STATE} = 'ready' as "isReady", cause,
         ${asIsoText('started_at')} as "startedAt", ${asIsoText('reported_at')} as "reportedAt",
         ${asIsoText('last_message_at')} as "lastMessageAt"
  from privsync.processes where ${SILENT_SECONDS} <= ${FORGOTTEN_SECONDS}
  order by state = 'stopped', kind desc, name, started_at`;

export function listProcesses(db: Queryable): Promise<ProcessStatus[]> {
  return db.query(LIST);
}

const FORGET = `
  with topics as (delete from privsync.broker_lag where measured_at < now() - interval '${MAX_UNMEASURED_SECONDS} s')
  delete from privsync.processes where ${STATE} in ('vanished', 'stopped')`;

/** Forgets the processes that have gone, and the topics that nobody measures. Any that comes back is listed again. */
export async function forgetSilent(db: Queryable): Promise<void> {
  await db.write(FORGET);
}
