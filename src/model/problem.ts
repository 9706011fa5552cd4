import type { EntityKey, Kind } from './entities';
import { quote } from './text';

const CAUSES = {
  MISSING_REFERENCE: 'has not been received',
  ARCHIVED_REFERENCE: 'was deleted at the source',
  FOREIGN_REFERENCE: 'belongs to another tenant',
  ANCESTRY_CYCLE: 'is its own ancestor',
  AMBIGUOUS_SERVER: "is one of the tenant's several admin servers, so none of them gives its defaults",
} as const;

export type ProblemCode = keyof typeof CAUSES;

/** Something that a summary met and could not use. It grants nothing. */
export interface Problem extends EntityKey {
  code: ProblemCode;
  message: string;
}

export function createProblem(code: ProblemCode, kind: Kind, id: string): Problem {
  return { code, kind, id, message: `The ${kind} ${quote(id)} ${CAUSES[code]}.` };
}
