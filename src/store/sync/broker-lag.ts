import type { Queryable } from '../database/database';

export interface BrokerLag {
  broker: string;
  topic: string;
  messages: number;
  measuredSecondsAgo: number;
}

export async function storeBrokerLag(db: Queryable, broker: string, topic: string, messages: number): Promise<void> {
  const text = `
    insert into privsync.broker_lag (broker, topic, messages, measured_at) values ($1, $2, $3, now())
    on conflict (broker, topic) do update set messages = excluded.messages, measured_at = excluded.measured_at`;
  await db.write(text, [broker, topic, messages]);
}

/** A topic that nobody has read for a week is taken to be retired. */
export function listBrokerLag(db: Queryable): Promise<BrokerLag[]> {
  return db.query(`
    select broker, topic, messages::float8,
           greatest(0, extract(epoch from now() - measured_at))::int as "measuredSecondsAgo"
    from privsync.broker_lag where measured_at > now() - interval '7 days' order by broker, topic`);
}
