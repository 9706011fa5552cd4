import { groupBy, sortedSet } from '../model/order';
import type { Instant } from '../model/timestamp';
import { resolveAccess, type Subject } from './access';
import type { Assignment, Reach } from './assignments';
import { conferredBy, confers } from './authorities';
import type { Catalog } from './catalog';
import { consolidate } from './consolidate';
import { collectGrants, type HeldList, heldListsOf } from './grants';
import { accountAssignmentsOf } from './in-accounts';

/** One authority that a user holds: in any account if `accountId` is null, or else by their roles on that account. */
export interface Entitlement {
  authority: string;
  reach: Reach;
  accountId: string | null;
  /** What would have to be taken from the user, or from a server's defaults, to end it. */
  via: string[];
  /** When the last grant in `via` ends. It is absent if any of them has no end. */
  validUntil?: Instant;
}

/** An assignment cut into its own permissions and each of its roles, with a label for each part. */
function partsOf(catalog: Catalog, assignment: Assignment): [part: Assignment, via: string][] {
  const { source, sourceId, roleIds, validity } = assignment;
  const until = validity?.validUntil ? ` until ${validity.validUntil}` : '';
  const label = (what: string): string => {
    if (source === 'serverDefault') return `${what} by default of server ${sourceId}`;
    return (source === 'restricted' ? `restricted ${what}` : what) + until;
  };
  const ofRole = (id: string): [Assignment, string] => {
    const name = catalog.role.get(id)?.name;
    const via = label(name && name !== id ? `role ${id} (${name})` : `role ${id}`);
    return [{ ...assignment, roleIds: [id], permissionIds: [] }, via];
  };
  return [[{ ...assignment, roleIds: [] }, label('direct permission')], ...roleIds.map(ofRole)];
}

/** A number among the entitlements is an amount of work done, as in `Stepwise`. It lets the caller pause. */
type Entitlements = Iterable<Entitlement | number>;

function* entitlementsFrom(
  catalog: Catalog,
  assignments: Assignment[],
  accountId: string | null,
  only: string | undefined,
): Entitlements {
  const viaOf = new Map(assignments.flatMap((assignment) => partsOf(catalog, assignment)));
  const grants = collectGrants(catalog, [...viaOf.keys()], []);
  function* wantedLists(): Iterable<HeldList> {
    for (const { permissions, assignments } of heldListsOf(grants)) {
      yield { assignments, permissions: permissions.filter(({ name }) => only === undefined || confers(name, only)) };
    }
  }

  const ways = new Map<string, Assignment[][]>();
  for (const { permissions, assignments: giving } of wantedLists()) {
    const parts = permissions.length > 0 ? [...giving] : [];
    for (const authority of permissions.flatMap(({ name }) => conferredBy(name))) {
      if (!ways.get(authority)?.push(parts)) ways.set(authority, [parts]);
    }
    yield permissions.length + parts.length;
  }

  const held = yield* consolidate(wantedLists());
  for (const authority of [...held.keys()].filter((name) => only === undefined || name === only).sort()) {
    const all = new Set<Assignment>();
    for (const parts of ways.get(authority) ?? []) {
      for (const part of parts) all.add(part);
      if (parts.length > 1) yield parts.length;
    }
    const via = sortedSet(Array.from(all, (part) => viaOf.get(part) as string));
    const ends = Array.from(all, ({ validity }) => validity?.validUntil);
    const validUntil = ends.includes(undefined) ? undefined : ends.sort().at(-1);
    yield { authority, reach: held.get(authority) as Reach, accountId, via, validUntil };
  }
}

/**
 * What a user holds with no account, and then what their roles on each account give. `only` limits it to one authority.
 * The subject must have each of those accounts, with its ancestors.
 */
export function* entitlementsOf(subject: Subject, only?: string): Entitlements {
  const { user, catalog } = subject;
  const { status, assignments } = resolveAccess(subject);
  if (!user || status !== 'active') return;
  yield* entitlementsFrom(catalog, assignments, null, only);
  for (const [accountId, onOne] of groupBy(accountAssignmentsOf(user, subject), ({ sourceId }) => sourceId)) {
    yield* entitlementsFrom(catalog, onOne, accountId, only);
  }
}
