import { type LostTies, MAX_TIES_LISTED } from '../model/bulk';
import type { Change } from '../model/change';
import { formatKey } from '../model/entities';

/** This bounds the memory of `inspect`. An import needs no such bound, since PostgreSQL finds its repeats. */
const MAX_REMEMBERED = 1_000_000;
const REPEATED = -1;

/** Finds, with no server, the entities that an input holds twice with different content. */
export class RepeatFinder {
  readonly found: LostTies = { count: 0, entities: [] };
  /** The end of each entity's digest, as a number. */
  private readonly digests = new Map<string, number>();

  add({ kind, id, version }: Change): void {
    const key = formatKey({ kind, id });
    const digest = Number.parseInt(version.slice(-7), 16);
    const before = this.digests.get(key);
    if (before === undefined) {
      if (this.digests.size < MAX_REMEMBERED) this.digests.set(key, digest);
    } else if (before !== digest && before !== REPEATED) {
      this.digests.set(key, REPEATED);
      if (this.found.count++ < MAX_TIES_LISTED) this.found.entities.push({ kind, id, isRepeated: true });
    }
  }
}
