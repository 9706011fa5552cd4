export const EXIT = {
  done: 0,
  /** Denied, not found, drift found, or some input rejected. */
  no: 1,
  cannotRun: 2,
} as const;

/** An expected failure, printed as one line. */
export class CliError extends Error {
  constructor(
    message: string,
    readonly exitCode: number = EXIT.cannotRun,
    /** The server is down or busy, so the same request may succeed later. */
    readonly isTransient = false,
  ) {
    super(message);
  }
}
