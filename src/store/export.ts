import { encodeChange } from '../messages/changes';
import type { Change } from '../model/change';
import { type Database, SLOW_MS } from './database';

// A page ends at 2,000 rows, or sooner if they are large.
const PAGE = `
  select kind, id, version, content from (
    select *, sum(pg_column_size(content)) over (order by kind, id rows between unbounded preceding and 1 preceding)
              as bytes_before
    from (select * from privsync.entities where (kind, id) > ($1, $2) order by kind, id limit 2000) as next) as sized
  where coalesce(bytes_before, 0) < 2000000 order by kind, id`;

/** Every stored entity as a normalised message: JSON Lines, sorted by kind and id, from one snapshot. */
export async function* exportMessages(db: Database): AsyncIterable<string> {
  const tx = await db.begin('snapshot');
  try {
    for (let after = ['', '']; ; ) {
      const rows = await tx.query<Change>({ text: PAGE, timeoutMs: SLOW_MS }, after);
      const last = rows.at(-1);
      if (!last) return;
      yield `${rows.map(encodeChange).join('\n')}\n`;
      after = [last.kind, last.id];
    }
  } finally {
    await tx.release();
  }
}
