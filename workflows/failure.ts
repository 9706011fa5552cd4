import { ActivityFailure, ApplicationFailure } from '@temporalio/workflow';

/** Fails the workflow with the activity's own refusal, so that its caller finds the code without unwrapping. */
export function failWithCause(error: unknown): never {
  throw error instanceof ActivityFailure && error.cause instanceof ApplicationFailure ? error.cause : error;
}
