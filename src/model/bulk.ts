import type { Outcome } from './change';
import type { EntityKey, Kind } from './entities';
import type { Timestamp } from './timestamp';

/** Pieces of input that are staged in PostgreSQL, numbered from 0. */
export interface BulkJob {
  jobId: string;
  /** How many pieces there are. */
  batches: number;
}

export interface ImportJob extends BulkJob {
  /** The timestamp that was given to the entities that had none. Lost ties are looked for at this timestamp. */
  tiesAt?: Timestamp;
}

/** Entities of an import that lost a tie, so that what the input says of them is not all in force. */
export interface LostTies {
  count: number;
  /** The first of them. `isRepeated` is true if the input itself holds the entity twice, with different content. */
  entities: (EntityKey & { isRepeated: boolean })[];
}

/** An id may take 1,200 bytes of JSON, and the list must fit in a workflow's result. */
export const MAX_TIES_LISTED = 200;

export interface ImportResult {
  outcomes: Outcomes;
  lostTies?: LostTies;
}

export interface ReconcileJob extends BulkJob {
  asOf: Timestamp;
  apply: boolean;
  force: boolean;
  /** Compares this tenant's entities alone. */
  tenantId?: string;
  /** How many lines of the dump could not be read. */
  rejected: number;
  /** For a dump that was CSV: the fields that it has a column for. */
  columns?: string[];
}

export interface Progress {
  phase: 'comparing' | 'archiving' | 'writing';
  done: number;
  total: number;
}

export type Outcomes = Partial<Record<Outcome, number>>;

export function addOutcomes(sum: Outcomes, more: Outcomes): void {
  for (const outcome of Object.keys(more) as Outcome[]) sum[outcome] = (sum[outcome] ?? 0) + (more[outcome] ?? 0);
}

export const DRIFTS = ['missing', 'different', 'extra'] as const;
export type Drift = (typeof DRIFTS)[number];

/** The three lists give the first entities of each sort, and `counts` says how many there are. */
export interface Comparison extends Record<Drift, EntityKey[]> {
  counts: Record<Drift | 'matching' | 'newer', number>;
  /** Drift that is stored with the dump's own timestamp and outranks it, so only a later dump can repair it. */
  tied: number;
  /** The kinds of which more than a tenth is extra. */
  overATenth: Kind[];
  // The rest is optional, since a worker of privsync 0.1 gives none of it.
  /** The first tenants that would be archived whole, and that the dump never mentions. */
  absentTenants?: string[];
  /** Fields that decide access and are on no line of the dump, though over a tenth of the kind have them. */
  absentFields?: KindField[];
  /** A tenant, restriction, status or date that a CSV has no column for, and how many entities would lose it. */
  absentColumns?: (KindField & { count: number })[];
  /** In how many of the different entities each field differs. */
  differences?: (KindField & { count: number })[];
  /** How many entities are not counted as extra because an ignored line has their id. */
  spared?: number;
  /** How many stored users and roles are a SCIM provider's, and were not compared. */
  leftToScim?: number;
}

export interface KindField {
  kind: Kind;
  field: string;
}

type Reasons = Required<Pick<Comparison, 'overATenth' | 'absentTenants' | 'absentFields' | 'absentColumns'>>;

/** The signs that a dump is not whole. If any line was rejected, nothing is archived, so only absent fields matter. */
export function reasonsToForce(compared: Comparison & { rejected: number }): Reasons {
  const { overATenth, absentTenants = [], absentFields = [], absentColumns = [], rejected } = compared;
  return rejected > 0
    ? { overATenth: [], absentTenants: [], absentFields, absentColumns }
    : { overATenth, absentTenants, absentFields, absentColumns };
}

export interface ReconcileResult extends Comparison {
  asOf: Timestamp;
  rejected: number;
  applied: boolean;
  /** Set if `apply` was asked for and nothing was written, because the dump does not look whole. */
  needsForce: boolean;
  outcomes: Outcomes;
}
