/** Work that may be long. After each piece it yields how many things it looked at, so that its caller can pause or stop. */
export type Stepwise<Result> = Generator<number, Result>;

/** Looking at this many things takes a millisecond or two. */
const WORK_BETWEEN_PAUSES = 5000;

/** Runs the work to its end. `spend` is given the size of each piece, and may throw to stop it. */
export function finish<Result>(steps: Stepwise<Result>, spend: (work: number) => void): Result {
  for (;;) {
    const { done, value } = steps.next();
    if (done) return value;
    spend(value);
  }
}

/** Runs the work to its end, and awaits `pace` now and then so that other work can run. Short work never calls it. */
export async function finishPaced<Result>(steps: Stepwise<Result>, pace?: () => Promise<void>): Promise<Result> {
  for (let work = 0; ; ) {
    const { done, value } = steps.next();
    if (done) return value;
    work += value;
    if (work < WORK_BETWEEN_PAUSES) continue;
    work = 0;
    await pace?.();
  }
}
