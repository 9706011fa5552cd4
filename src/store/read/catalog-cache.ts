import { type Content, toEntity } from '../../model/content';
import {
  type Catalog,
  type CatalogEntry,
  type CatalogKind,
  EMPTY_CATALOG,
  withEntries,
} from '../../privileges/catalog';
import { ON_STANDBY } from '../database/connections';
import { type Queryable, SLOW_MS } from '../database/database';
import { catalogRowMissing } from '../database/errors';

/** Identifies one state of the catalog. No other state gets the same values, even after a restore or a crash. */
export interface CatalogState {
  revisionId: string;
  /** The highest revision of any entity. It tells apart the steps of a restore that fills one table at a time. */
  lastChange: string;
}

/** The columns of a `CatalogState`, to select from `privsync.catalog`. */
export const CATALOG_STATE = `
  ${ON_STANDBY}, revision_id as "revisionId",
  (select coalesce(max(revision), 0) from privsync.entities) as "lastChange"`;

const STATE_AND_DESCENT = `
  select ${CATALOG_STATE}, revision_id = $1 or $1 = any (earlier_revision_ids) as "descendsFromCached"
  from privsync.catalog`;

export interface CatalogCache {
  /** The catalog in this state, if that is the one in memory. */
  peek(state: CatalogState): Catalog | undefined;
  /** The catalog as the transaction sees it. That must be a snapshot, or hold the catalog's lock. */
  read(tx: Queryable): Promise<Catalog>;
}

interface Cached {
  state: CatalogState;
  catalog: Catalog;
}

const isSame = (a: CatalogState, b: CatalogState): boolean =>
  a.revisionId === b.revisionId && a.lastChange === b.lastChange;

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

/** Keeps the catalog in memory. It is only ever used in a state that the reader has just seen, so it is never stale. */
export function createCatalogCache(): CatalogCache {
  let latest: (Cached & { loadNumber: number }) | undefined;
  let loading: { state: CatalogState; catalog: Promise<Catalog> } | undefined;
  let loads = 0;

  async function load(tx: Queryable, state: CatalogState, base: Cached | undefined): Promise<Catalog> {
    const loadNumber = ++loads;
    const changes = await readChangesSince(tx, base?.state.lastChange ?? '0');
    const catalog = withEntries(base?.catalog ?? EMPTY_CATALOG, changes);
    if (loadNumber > (latest?.loadNumber ?? 0)) latest = { state, catalog, loadNumber };
    return catalog;
  }

  return {
    peek: (state) => (latest && isSame(latest.state, state) ? latest.catalog : undefined),

    async read(tx) {
      // While the query runs, another reader may replace `latest` with a catalog that is newer than this snapshot.
      const cached = latest;
      const [state] = await tx.query<CatalogState & { descendsFromCached: boolean | null }>(STATE_AND_DESCENT, [
        cached?.state.revisionId,
      ]);
      if (!state) throw catalogRowMissing();
      const known = [latest, cached, loading].find((entry) => entry && isSame(entry.state, state));
      if (known) return known.catalog;

      // After a restore, what is cached may belong to a history that the store no longer has.
      const isBase = state.descendsFromCached && Number(cached?.state.lastChange) <= Number(state.lastChange);
      const mine = { state, catalog: load(tx, state, isBase ? cached : undefined) };
      loading = mine;
      try {
        return await mine.catalog;
      } finally {
        if (loading === mine) loading = undefined;
      }
    },
  };
}
