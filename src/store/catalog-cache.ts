import type { Content } from '../model/content';
import { toEntity } from '../model/content';
import { type Catalog, type CatalogEntry, type CatalogKind, EMPTY_CATALOG, withEntries } from '../privileges/catalog';
import { type Queryable, SLOW_MS } from './database';

/** Names a state of the catalog. Revisions can be compared only within one epoch. */
export interface Stamp {
  epoch: string;
  revision: string;
}

/**
 * Selects a stamp from `privsync.catalog`. A failover or a restore can take the revision back, and then reuse it for
 * other content. Either one changes the epoch: the server's start time, or the table's identity.
 */
export const STAMP = `extract(epoch from pg_postmaster_start_time()) || '/' || tableoid as epoch, revision`;

export interface CatalogCache {
  /** The catalog at this stamp, if that is the one in memory. */
  peek(stamp: Stamp): Catalog | undefined;
  /** The catalog as the transaction sees it. That must be a snapshot, or hold the catalog's lock. */
  read(tx: Queryable): Promise<Catalog>;
}

const isSame = (a: Stamp, b: Stamp): boolean => a.revision === b.revision && a.epoch === b.epoch;
const precedes = (a: Stamp, b: Stamp): boolean => a.epoch === b.epoch && Number(a.revision) < Number(b.revision);

/** Callers of the library are given these very objects, and must not be able to change what others are told. */
function freeze<T extends object>(entity: T): T {
  for (const value of Object.values(entity)) Object.freeze(value);
  return Object.freeze(entity);
}

async function readChangesSince(tx: Queryable, revision: string): Promise<CatalogEntry[]> {
  const rows = await tx.query<{ kind: CatalogKind; id: string; content: Content<CatalogKind> | null }>(
    { text: 'select kind, id, content from privsync.entities where revision > $1', timeoutMs: SLOW_MS },
    [revision],
  );
  return rows.map(
    ({ kind, id, content }) => ({ kind, id, entity: content && freeze(toEntity(kind, id, content)) }) as CatalogEntry,
  );
}

/** Keeps the catalog in memory. It is only ever used at a stamp that the reader has just seen, so it is never stale. */
export function createCatalogCache(): CatalogCache {
  let latest: { stamp: Stamp; catalog: Catalog } | undefined;
  let loading: { stamp: Stamp; catalog: Promise<Catalog> } | undefined;

  async function load(tx: Queryable, stamp: Stamp, base: typeof latest): Promise<Catalog> {
    const changes = await readChangesSince(tx, base?.stamp.revision ?? '0');
    const catalog = withEntries(base?.catalog ?? EMPTY_CATALOG, changes);
    if (!latest || !precedes(stamp, latest.stamp)) latest = { stamp, catalog };
    return catalog;
  }

  return {
    peek: (stamp) => (latest && isSame(latest.stamp, stamp) ? latest.catalog : undefined),

    async read(tx) {
      // Another reader may move `latest` past this snapshot meanwhile, so the one from before it is kept at hand.
      const earlier = latest;
      const [stamp] = (await tx.query<Stamp>(`select ${STAMP} from privsync.catalog`)) as [Stamp];
      const known = [latest, earlier, loading].find((entry) => entry && isSame(entry.stamp, stamp));
      if (known) return known.catalog;

      const base = [latest, earlier].find((entry) => entry && precedes(entry.stamp, stamp));
      const mine = { stamp, catalog: load(tx, stamp, base) };
      loading = mine;
      try {
        return await mine.catalog;
      } finally {
        if (loading === mine) loading = undefined;
      }
    },
  };
}
