import { Gauge, type Registry } from 'prom-client';
import type { Queryable } from '../store/database';
import { countDeadLetters, countUnresolved } from '../store/status';

/** Adds the figures that are read from PostgreSQL at each scrape. While it is down they are NaN. */
export function addStoreGauges(registry: Registry, db: Queryable): void {
  const add = (name: string, help: string, count: (db: Queryable) => Promise<number>): void => {
    // Anyone may scrape, so scrapes that overlap share one query.
    let counting: Promise<number> | undefined;
    new Gauge({
      name,
      help,
      registers: [registry],
      async collect() {
        counting ??= count(db).catch(() => Number.NaN);
        this.set(await counting);
        counting = undefined;
      },
    });
  };
  add('privsync_unresolved_references', 'Entities that others name, but that were never received.', countUnresolved);
  add('privsync_dead_letters', 'Messages that were rejected, and neither retried nor discarded.', countDeadLetters);
}
