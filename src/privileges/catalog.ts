import { type Entities, isUsableBy, type Kind, type Tenanted } from '../model/entities';
import { createProblem, type Problem } from '../model/problem';

/** Entities by id. Null marks one that was archived, and an absent id was never received. */
export type Entries<T> = ReadonlyMap<string, T | null>;

export const CATALOG_KINDS = ['permission', 'role', 'server'] as const;
export type CatalogKind = (typeof CATALOG_KINDS)[number];

/** Every permission, role and server at one moment. A catalog is never changed: a newer state is a new catalog. */
export type Catalog = { readonly [K in CatalogKind]: Entries<Entities[K]> };

export type CatalogEntry = { [K in CatalogKind]: { kind: K; id: string; entity: Entities[K] | null } }[CatalogKind];

export const EMPTY_CATALOG: Catalog = { permission: new Map(), role: new Map(), server: new Map() };

export function isCatalogKind(kind: Kind): kind is CatalogKind {
  return (CATALOG_KINDS as readonly Kind[]).includes(kind);
}

export function withEntries(catalog: Catalog, entries: readonly CatalogEntry[]): Catalog {
  if (entries.length === 0) return catalog;
  const copies: Partial<Record<CatalogKind, Map<string, unknown>>> = {};
  for (const { kind, id, entity } of entries) {
    copies[kind] ??= new Map<string, unknown>(catalog[kind]);
    copies[kind].set(id, entity);
  }
  return { ...catalog, ...copies } as Catalog;
}

export function liveEntities<T>(entries: Entries<T>): T[] {
  return [...entries.values()].filter((entity) => entity !== null);
}

/** Memoises `derive` by its argument, which must never change. A result is freed together with its argument. */
export function derived<Source extends object, T>(derive: (source: Source) => T): (source: Source) => T {
  const results = new WeakMap<Source, T>();
  return (source) => {
    let result = results.get(source);
    if (result === undefined) {
      result = derive(source);
      results.set(source, result);
    }
    return result;
  };
}

/** Follows a reference. If the holder cannot use its target, that is added to `problems`. */
export function follow<T extends Tenanted>(
  holder: Tenanted,
  kind: Kind,
  id: string,
  entries: Entries<T>,
  problems: Problem[],
): T | undefined {
  const target = entries.get(id);
  if (target && isUsableBy(holder, target)) return target;
  const code = target ? 'FOREIGN_REFERENCE' : target === null ? 'ARCHIVED_REFERENCE' : 'MISSING_REFERENCE';
  problems.push(createProblem(code, kind, id));
  return undefined;
}
