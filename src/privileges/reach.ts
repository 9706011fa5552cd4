import type { Restriction } from '../model/entities';
import { mergeRestrictions } from '../model/restrictions';
import type { Targets } from '../model/summary';
import type { Reach } from './assignments';

/** The type and target pairs that describe a resource. */
export type Scope = readonly { type: string; target: string }[];

export function reachesAnything(reach: Reach): boolean {
  return reach === null || reach.some(({ targets }) => targets.length > 0);
}

/** The targets of all these, by type. A type with no targets is left out. */
export function joinRestrictions(reaches: readonly (readonly Restriction[])[]): Restriction[] {
  return mergeRestrictions(reaches.flat().filter(({ targets }) => targets.length > 0));
}

/** Types are alternatives, so any one pair will do. */
export function covers(reach: Reach, scope: Scope): boolean {
  return (
    reach === null ||
    scope.some((pair) => reach.some(({ type, targets }) => type === pair.type && targets.includes(pair.target)))
  );
}

export function toTargets(restrictions: readonly Restriction[]): Targets {
  // `fromEntries` defines each key, so that a type named `__proto__` is kept.
  return Object.fromEntries(restrictions.map(({ type, targets }) => [type, targets]));
}
