import { type EntityKey, formatKey, isUsableBy, type Tenanted } from '../model/entities';
import type { UserStatus } from '../model/summary';
import { statusOf } from '../privileges/access';
import { type Cause, MAX_LISTED } from './causes';
import { compareHoldings, type State } from './holdings';

/** Says that a user's computed privileges or status changed. It is a reason to ask again, and authorises nothing. */
export interface ChangeEvent {
  id: string;
  /** From when the change was in force. */
  time: string;
  userId: string;
  tenantId: string | null;
  /** To a tenant that the user has left, they are archived. */
  status: UserStatus;
  /** The first 20 authorities that hold on more than before. */
  gained: string[];
  gainedCount: number;
  /** The first 20 authorities that hold on less than before, or that did so for a moment. */
  lost: string[];
  lostCount: number;
  /** The first 20 entities whose writes caused it. */
  causes: EntityKey[];
}

export type NewEvent = Omit<ChangeEvent, 'id' | 'userId'>;

/** A transaction that wrote a user, or something that their privileges depend on. */
export interface Step {
  /** Names the transaction within its round. */
  number: number;
  /** The transactions that are known to have committed before it. Any other may have committed before or after. */
  follows: ReadonlySet<number>;
  time: string;
  causes: readonly Cause[];
  apply(state: State): State;
}

/** Splits the steps wherever all before the split are known to have committed before all after it. */
function overlappingRuns(steps: readonly Step[]): Step[][] {
  const runs: Step[][] = [];
  for (const step of steps) {
    const first = runs.findIndex((run) => run.some(({ number }) => !step.follows.has(number)));
    runs.push([...(first < 0 ? [] : runs.splice(first).flat()), step]);
  }
  return runs;
}

/** Every move from one state to the next, in every order in which the steps may have committed. */
function possibleMoves(start: State, steps: readonly Step[]): { moves: [State, State][]; end: State } {
  const moves: [State, State][] = [];
  const reached = new Map([['', { state: start, left: steps }]]);
  let end = start;
  for (const { state, left } of reached.values()) {
    for (const step of left) {
      if (left.some(({ number }) => step.follows.has(number))) continue;
      const rest = left.filter((other) => other !== step);
      const key = `without ${rest.map(({ number }) => number)}`;
      const next = reached.get(key) ?? { state: step.apply(state), left: rest };
      reached.set(key, next);
      moves.push([state, next.state]);
      if (rest.length === 0) end = next.state;
    }
  }
  return { moves, end };
}

/** The tenants that the user was in, with the one that they end in last. */
function tenantsOf(moves: readonly [State, State][], end: State): (string | null)[] {
  const all = new Set(moves.flat().flatMap(({ user }) => (user ? [user.tenantId] : [])));
  if (end.user && all.delete(end.user.tenantId)) all.add(end.user.tenantId);
  return [...all];
}

/** A tenant is not told the ids of another tenant's entities. */
function causesFor(tenant: Tenanted, steps: readonly Step[]): EntityKey[] {
  const all = steps.flatMap(({ causes }) => causes);
  const shown = all.filter(({ states }) => states.some((state) => isUsableBy(tenant, state)));
  const distinct = new Map(shown.map(({ kind, id }) => [formatKey({ kind, id }), { kind, id }]));
  return [...distinct.values()].slice(0, MAX_LISTED);
}

/**
 * One user's events, oldest first. Each step that changes something makes its own. Steps that overlapped make one
 * together, which lists whatever was lost in any order of theirs, since nothing records the order of commits.
 */
export async function eventsOf(start: State, steps: readonly Step[], pace: () => Promise<void>): Promise<NewEvent[]> {
  const events: NewEvent[] = [];
  let state = start;
  for (const run of overlappingRuns(steps)) {
    const { moves, end } = possibleMoves(state, run);
    for (const tenantId of tenantsOf(moves, end)) {
      const inTenant = (it: State): State => (it.user?.tenantId === tenantId ? it : { ...it, user: null });
      const status = statusOf(inTenant(end).user);
      const [lost, gained] = [new Set<string>(), new Set<string>()];
      let hadOtherStatus = false;
      for (const [from, to] of moves) {
        const move = await compareHoldings(inTenant(from), inTenant(to), pace);
        const untilEnd = to === end ? move : await compareHoldings(inTenant(from), inTenant(end), pace);
        for (const authority of move.lost) lost.add(authority);
        for (const authority of untilEnd.gained) gained.add(authority);
        hadOtherStatus ||= statusOf(inTenant(from).user) !== status;
      }
      if (lost.size === 0 && gained.size === 0 && !hadOtherStatus) continue;
      events.push({
        time: run
          .map(({ time }) => time)
          .sort()
          .pop() as string,
        tenantId,
        status,
        gained: [...gained].sort().slice(0, MAX_LISTED),
        gainedCount: gained.size,
        lost: [...lost].sort().slice(0, MAX_LISTED),
        lostCount: lost.size,
        causes: causesFor({ tenantId }, run),
      });
    }
    state = end;
  }
  return events;
}
