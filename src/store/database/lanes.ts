import { Semaphore, withTimeout } from 'async-mutex';
import { unavailable } from './errors';

/** Waits for a place, without holding a connection, and gives the function that frees it. */
type Lane = (deadline: number) => Promise<() => void>;

/** Slow work is held to a share of the pool. What it leaves is for users' writes and for reads, which have no lane. */
export interface Lanes {
  /** One place, since writes of the catalog take turns for its lock anyway. */
  catalog: Lane;
  /** Half of the pool, for whatever grows with the store. */
  slow: Lane;
  /** Half of the slow lane, since an export lasts for as long as its reader takes. */
  export: Lane;
}

function createLane(places: number, work: string): Lane {
  const semaphore = new Semaphore(places);
  const noTurn = unavailable(`This process runs ${places} ${work} at a time, and no turn came. Try again.`);
  return async (deadline) => (await withTimeout(semaphore, deadline - Date.now(), noTurn).acquire())[1];
}

/** A lane whose work also takes a place in a wider one. */
function within(wider: Lane, lane: Lane): Lane {
  return async (deadline) => {
    const leave = await lane(deadline);
    try {
      const leaveWider = await wider(deadline);
      return () => {
        leaveWider();
        leave();
      };
    } catch (error) {
      leave();
      throw error;
    }
  };
}

export function createLanes(poolSize: number): Lanes {
  const half = (places: number): number => Math.max(1, Math.floor(places / 2));
  const slow = createLane(half(poolSize), 'of its exports, listings and bulk steps');
  return {
    catalog: createLane(1, 'of its writes of roles, permissions and servers'),
    slow,
    export: within(slow, createLane(half(half(poolSize)), 'of its exports')),
  };
}
